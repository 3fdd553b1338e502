"""
Draw the manual's plots: ``python docs/make_images.py [PAGE ...]``, by default for every page.

The script runs a page's Python blocks in order. At each link to a file in docs/images, it saves
the variable ``figure`` under that name. A plot is therefore the output of the code above it.
"""

import os
import re
import sys
import tempfile
from io import BytesIO
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

DOCS = Path(__file__).resolve().parent
BLOCK_OR_IMAGE = re.compile(
    r"^```python\n(.*?)^```|^!\[[^\]]*\]\((?:\.\.|docs)/images/([\w-]+\.png)\)",
    re.DOTALL | re.MULTILINE,
)


def save(figure, path):
    """Write a PNG with a reduced palette, which makes the file about a third of the size."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    image = Image.open(buffer).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def draw(page, images):
    """Run the page up to its last plot, and save each plot in the folder `images`."""
    steps = BLOCK_OR_IMAGE.findall(page.read_text("utf-8"))
    while steps and not steps[-1][1]:
        steps.pop()
    namespace = {}
    for code, image in steps:
        if image:
            save(namespace.pop("figure"), images / image)
            pyplot.close("all")
        else:
            exec(compile(code, page.name, "exec"), namespace)


if __name__ == "__main__":
    every_page = [DOCS.parent / "README.md", *sorted(DOCS.glob("guides/*.md"))]
    pages = [Path(name).resolve() for name in sys.argv[1:]] or every_page
    pyplot.switch_backend("Agg")
    # Some examples write files, which do not belong in the repository.
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in pages:
            draw(page, DOCS / "images")
        os.chdir(DOCS)
