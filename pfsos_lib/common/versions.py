"""What a result was computed with."""

import platform
from importlib.metadata import version

__version__ = "0.3.0"


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "lifelines")}
    system = f"{platform.system()} {platform.machine()}"
    return {
        "pfsos": __version__,
        **packages,
        "python": platform.python_version(),
        "platform": system,
    }
