from magdb.cli import main

main()
