"""The commented configurations that ship with tidemon."""

from pathlib import Path

from processors.errors import InputError, suggest


def profile_path(name: str) -> Path:
    profiles = {path.stem: path for path in sorted(_folder().glob("*.toml"))}
    if name not in profiles:
        raise InputError(f"there is no profile '{name}'; {suggest(name, profiles)}")
    return profiles[name]


def study_examples() -> list[Path]:
    return sorted(it for it in (_folder() / "study").iterdir() if it.suffix in (".toml", ".csv"))


def _folder() -> Path:
    package = Path(__file__).parent
    # The wheel carries them inside the package, and a checkout beside it.
    return package / "profiles" if (package / "profiles").is_dir() else package.parent / "config"
