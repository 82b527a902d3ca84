"""What a result was computed with."""

import platform
from importlib.metadata import version

from .._version import __version__


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "lifelines")}
    system = f"{platform.system()} {platform.machine()}"
    return {
        "pfsos": __version__,
        **packages,
        "python": platform.python_version(),
        "platform": system,
    }
