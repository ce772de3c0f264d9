# Sourced by the scripts beside it, with $root and $extra set. Sets up .venv, and names its Python in $python.
for candidate in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 python; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        "$candidate" "$root/scripts/environment.py" "$extra" || exit 1
        python="$root/.venv/bin/python"
        return
    fi
done
echo "magdb needs Python 3.11 or later. Put one on the PATH, or name it in PYTHON." >&2
exit 1
