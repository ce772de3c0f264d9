"""Make the project's own environment in .venv, with the given extras, unless it is up to date.

Runs on the bare interpreter, so it uses the standard library alone.
"""

import fcntl
import hashlib
import json
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"


def main(extra: str) -> None:
    python, stamp = FOLDER / "bin" / "python", FOLDER / "installed.json"
    # The folder is part of it, since an environment does not survive a move.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    with (ROOT / ".venv.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        installed = json.loads(stamp.read_text()) if stamp.exists() and python.exists() else {}
        if installed.get(extra) == wanted:
            return
        print(f"Setting up {FOLDER}. This takes a minute or two, once.", file=sys.stderr)
        if installed.get("root") != str(ROOT):
            venv.create(FOLDER, clear=True, with_pip=True, symlinks=True)
            installed = {"root": str(ROOT)}
        command = [
            str(python),
            "-m",
            "pip",
            "install",
            "--quiet",
            "--disable-pip-version-check",
            "--editable",
        ]
        if subprocess.run([*command, f".[{extra}]"], cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode:
            sys.exit("pip could not install magdb's dependencies; its message is above.")
        # The other extras include "all".
        stamp.write_text(json.dumps(installed | {extra: wanted, "all": wanted}))


if __name__ == "__main__":
    main(sys.argv[1])
