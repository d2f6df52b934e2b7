"""The commented configurations that ship with tidemon."""

from pathlib import Path

from processors.errors import InputError, suggest


def profile_path(name: str) -> Path:
    package = Path(__file__).parent
    # The wheel carries them inside the package, and a checkout beside it.
    folder = package / "profiles" if (package / "profiles").is_dir() else package.parent / "config"
    profiles = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if name not in profiles:
        raise InputError(f"there is no profile '{name}'; {suggest(name, profiles)}")
    return profiles[name]
