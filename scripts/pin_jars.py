"""Regenerate magdb/server/jars.txt for the Neo4j version in magdb/server/jars.py. Needs mvn."""

import tempfile
from pathlib import Path

from magdb.server import jars


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        jars.fetch_with_mvn(Path(scratch))
        files = sorted(Path(scratch).rglob("*.jar"))
        lines = [f"{jars.digest(file)} {file.relative_to(scratch).as_posix()}" for file in files]
    if len({file.name for file in files}) < len(files):
        raise SystemExit("Two jars have the same file name, and the cache keeps them in one folder.")
    heading = f"# SHA-256 and repository path of each jar of Neo4j {jars.VERSION}. From scripts/pin_jars.py."
    jars.PINS.write_text("\n".join([heading, *lines]) + "\n")
    print(f"Pinned {len(files)} jars.")


if __name__ == "__main__":
    main()
