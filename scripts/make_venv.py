"""The work of scripts/setup, once that has found a Python. Uses the standard library alone."""

import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
PIP_OPTIONS = ("--disable-pip-version-check", "--no-input", "--quiet")
UV = "uv==0.13.8"


def succeeds(*command: str | Path, quietly: bool = False) -> bool:
    # Standard output belongs to the command that the calling script runs next.
    output = subprocess.DEVNULL if quietly else sys.stderr
    try:
        return subprocess.call(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output) == 0
    except OSError:
        return False


def create() -> None:
    if succeeds(
        PYTHON, "-c", "import sys, pip; sys.exit(sys.version_info < (3, 11))", quietly=True
    ):
        return
    make = (sys.executable, "-m", "venv", "--clear", VENV)
    if succeeds(*make, quietly=True):
        return
    # Debian's Python cannot put pip in a new environment by itself, but its own pip can.
    outer_pip = (sys.executable, "-m", "pip", "--python", PYTHON, "--quiet")
    if succeeds(*make, "--without-pip") and succeeds(*outer_pip, "install", "pip", quietly=True):
        return
    shutil.rmtree(VENV, ignore_errors=True)
    sys.exit(f"Cannot create {VENV} with pip in it. On Debian or Ubuntu: apt install python3-venv")


def install_with_pip(pins: Path) -> bool:
    create()
    pip_install = (PYTHON, "-m", "pip", *PIP_OPTIONS, "install", "--no-deps")
    return succeeds(*pip_install, "-r", pins) and succeeds(*pip_install, "-e", ROOT)


def install_with_uv(pins: Path) -> bool:
    """Several times quicker than pip, for a new environment. It asks the index that pip would."""
    pip = (sys.executable, "-m", "pip", *PIP_OPTIONS[:2])
    listed = subprocess.run([*pip, "config", "list"], capture_output=True, text=True, check=False)
    settings = dict(re.findall(r"^[^.]+\.([\w-]+)='(.*)'$", listed.stdout, re.MULTILINE))
    if VENV.exists() or listed.returncode or settings.keys() & {"no-index", "proxy"}:
        return False
    for variable, name in (("UV_DEFAULT_INDEX", "index-url"), ("SSL_CERT_FILE", "cert")):
        if name in settings:
            os.environ.setdefault(variable, settings[name])
    with tempfile.TemporaryDirectory() as folder:
        steps = (
            (*pip, "install", "--no-deps", "--only-binary", "uv", "--target", folder, UV),
            (sys.executable, "-m", "venv", "--without-pip", VENV),
            (
                f"{folder}/bin/uv",
                "pip",
                "install",
                "--python",
                PYTHON,
                "--no-deps",
                "pip",
                "-r",
                pins,
                "-e",
                ROOT,
            ),
        )
        return all(succeeds(*step, quietly=True) for step in steps)


def install(group: str) -> None:
    pins = ROOT / "requirements" / f"{group}.txt"
    # The path counts too: an environment that was moved still points at the old checkout.
    inputs = os.fsencode(ROOT) + pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    wanted = hashlib.sha256(inputs).hexdigest()
    stamp = VENV / f"installed-{group}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing {pins.relative_to(ROOT)} into .venv...", file=sys.stderr)
    if not (install_with_uv(pins) or install_with_pip(pins)):
        sys.exit("The installation failed; pip's message is above. Run this again to resume it.")
    stamp.write_text(wanted)
    print("Compiling the default policy for this machine...", file=sys.stderr)
    # uv leaves bytecode to the first import, where pip would have written it whatever this says.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    succeeds(PYTHON, ROOT / "scripts" / "precompile.py", quietly=True)


def main(group: str) -> None:
    if group not in ("runtime", "dev"):
        sys.exit("Usage: scripts/setup [runtime|dev]")
    with Path(__file__).open("rb") as lock:  # Two scripts may be started at once.
        fcntl.flock(lock, fcntl.LOCK_EX)
        install(group)


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except KeyboardInterrupt:
        sys.exit(130)
