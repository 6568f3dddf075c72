"""The example studies and cluster profiles that come with the package."""

from pathlib import Path

from dttmc.errors import InputError

EXAMPLES, PROFILES = "configs", "cluster"


def folder(kind: str) -> Path:
    """Return the folder of examples or of profiles. A wheel has it inside the package, and a checkout beside it."""
    package = Path(__file__).parent
    return package / kind if (package / kind).is_dir() else package.parent / kind


def listing(kind: str, suffixes: tuple[str, ...] = (".yaml", ".sh")) -> dict[str, str]:
    """Return the name of each example or profile, with the first comment of its file."""
    paths = sorted(path for path in folder(kind).iterdir() if path.suffix in suffixes)
    lines = {path.stem: path.read_text(encoding="utf-8").splitlines() for path in paths}
    return {name: next(line[2:] for line in lines[name] if line.startswith("# ")) for name in lines}


def copy(kind: str, name: str, destination: Path) -> list[str]:
    """Copy a file and its input files, which are named NAME.*, and return their names. None is ever replaced."""
    name = name.removesuffix(".yaml").removesuffix(".sh")
    if name not in listing(kind):
        noun = "example" if kind == EXAMPLES else "profile"
        raise InputError(f"There is no {noun} called {name}. Choose one of: {', '.join(listing(kind))}.")
    sources = sorted(folder(kind).glob(f"{name}.*"), key=lambda path: (path.suffix != ".yaml", path))
    for source in sources:
        target = destination / source.name
        if target.is_symlink() or target.is_dir() or (target.exists() and target.read_bytes() != source.read_bytes()):
            raise InputError(f"{target} exists and differs from dttmc's own. Move it away, or use another folder.")
    for source in sources:
        if not (destination / source.name).exists():
            (destination / source.name).write_bytes(source.read_bytes())
    return [source.name for source in sources]
