"""Write figures."""

from pathlib import Path

from matplotlib.figure import Figure

from crownlink.core.atomic import PathLike, staged


def write_figure(png: PathLike, figure: Figure) -> None:
    """Also writes a PDF beside it."""
    with staged(png) as scratch:
        figure.savefig(scratch)
    # The layout is settled. With any engine, even "none", matplotlib would draw the figure twice.
    figure.set_layout_engine(None)
    with staged(Path(png).with_suffix(".pdf")) as scratch:
        figure.savefig(scratch, metadata={"CreationDate": None})
