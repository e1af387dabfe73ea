"""Draw the README's figure from the cross-validated results of the North Sea case: front_figure.py RESULTS"""

import io
import sys
from pathlib import Path

from PIL import Image

import swanda


def image(figure):
    figure.savefig(png := io.BytesIO(), format="png", dpi=110)
    return Image.open(png).convert("RGB")


if __name__ == "__main__":
    drawn = swanda.figures(swanda.open_analysis(sys.argv[1]))
    left, *right = map(image, [drawn["field"][0], *drawn["heights"][::3]])
    right = [each.resize((each.width * left.height // 2 // each.height, left.height // 2)) for each in right]
    sheet = Image.new("RGB", (left.width + right[0].width, left.height), "white")
    sheet.paste(left)
    for row, each in enumerate(right):
        sheet.paste(each, (left.width, row * each.height))
    sheet.save(Path(__file__).parents[2] / "docs" / "north-sea.png", optimize=True)
