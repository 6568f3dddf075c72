"""The example studies that come with the package."""

from pathlib import Path

from dttmc.errors import InputError


def folder(name: str) -> Path:
    """A wheel carries the folder inside the package, and a checkout has it beside."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def examples() -> dict[str, str]:
    """Each name, with the first line of its study."""
    studies = sorted(folder("configs").glob("*.yaml"))
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in studies}


def copy_example(name: str, destination: Path) -> list[str]:
    """Copy a study and its input files, which are named NAME.*. A file that has been edited is never replaced."""
    name = name.removesuffix(".yaml")
    if name not in examples():
        raise InputError(f"There is no example called {name}. Choose one of: {', '.join(examples())}.")
    sources = sorted(folder("configs").glob(f"{name}.*"), key=lambda path: (path.suffix != ".yaml", path))
    for source in sources:
        target = destination / source.name
        if target.is_symlink() or target.is_dir() or (target.exists() and target.read_bytes() != source.read_bytes()):
            raise InputError(f"{target} exists and differs from the example. Move it away, or use another folder.")
    for source in sources:
        if not (destination / source.name).exists():
            (destination / source.name).write_bytes(source.read_bytes())
    return [source.name for source in sources]
