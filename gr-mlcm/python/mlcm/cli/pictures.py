import io
from pathlib import Path
from typing import Any

from mlcm.files.outputs import check_outputs, write_result

FORMATS = (".png", ".svg", ".pdf")


def add_option(parser: Any) -> None:
    parser.add_argument("--plot", type=Path, metavar="F", help=", ".join(FORMATS))


def check(path: Path | None, *inputs: Path | None) -> None:
    check_outputs([path], inputs)
    if path and path.suffix.lower() not in FORMATS:
        raise ValueError(f"{path}: a plot's name must end in {', '.join(FORMATS)}")


def save(figure: Any, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    write_result(path, picture.getvalue())
