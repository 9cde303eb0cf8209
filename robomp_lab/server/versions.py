"""The versions that a server needs: none too old to be shared, and none too new to work."""

import re
import sys
from importlib.metadata import version
from pkgutil import resolve_name
from typing import NoReturn

# Earlier releases have published security faults in the handling of requests.
FACING_THE_NETWORK = {"jupyter-server": "2.21", "tornado": "6.5.7"}
# Kernels on Windows use TCP ports, where other users could listen in unless these encrypt.
ENCRYPTING_KERNELS = {"ipykernel": "7.4", "jupyter-client": "8.9"}

#: The newest releases that were tested, of the packages whose insides the server relies on.
TESTED = {
    "ipython": "9.19.1",
    "ipywidgets": "8.1.9",
    "jupyter-client": "8.10.0",
    "jupyterlab-widgets": "3.0.17",
    "voila": "0.5.13",
}
#: What is used or overridden, has no public counterpart, and may go in any release.
PRIVATE_NAMES = (
    "IPython.core.shellapp:InteractiveShellApp._run_startup_files",
    "ipywidgets:DOMWidget._dom_classes",
    "ipywidgets:Widget._view_count",
    "jupyter_client:KernelManager._async_kill_kernel",
    "jupyter_client:KernelManager._async_launch_kernel",
    "jupyter_client:KernelManager._async_pre_start_kernel",
    "jupyter_client:KernelManager._launch_args",
    "jupyter_client:MultiKernelManager._pending_kernels",
    "robomp_lab.server.app:make_app",  # which imports parts of Voila that it does not document
)


def require_names() -> None:
    """Stop the program if a library has dropped one of the `PRIVATE_NAMES`."""
    for name in PRIVATE_NAMES:
        try:
            resolve_name(name)
        except (ImportError, AttributeError) as error:
            stop_for_lack_of(str(error))


def stop_for_lack_of(what: str) -> NoReturn:
    """Stop the program, naming the versions that work. Jupyter would carry on after an error."""
    wanted = " ".join(f'"{name}<={newest}"' for name, newest in TESTED.items())
    sys.exit(
        f"robomp-lab: error: the installed packages lack something that pages need ({what}). "
        f"For versions that work, run: pip install {wanted}"
    )


def upgrade_advice() -> str:
    """Return what to upgrade before others use the server; empty if there is nothing."""
    needed = FACING_THE_NETWORK | (ENCRYPTING_KERNELS if sys.platform == "win32" else {})
    old = [name for name in needed if _release(version(name)) < _release(needed[name])]
    if not old:
        return ""
    found = ", ".join(f"{name} {version(name)}" for name in old)
    wanted = " ".join(f'"{name}>={needed[name]}"' for name in old)
    return (
        f"a shared server is not safe with {found}. Run: pip install --upgrade {wanted} "
        "(in an environment of its own, if Spyder or another program needs the old versions)"
    )


def _release(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", re.split(r"[^\d.]", text)[0])]
