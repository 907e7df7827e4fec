"""Phantoms as people draw them."""

import re

import numpy as np
import pytest
from PIL import Image, ImageDraw

VALUES = "{white: 1, blue: 0.3, red: 2}"


def drawing(size=(200, 200), background="white"):
    picture, (x, y) = Image.new("RGBA", size, background), np.array(size) / 2
    pen, r = ImageDraw.Draw(picture), min(x, y) / 4
    pen.ellipse([x - 3 * r, y - r, x - r, y + r], "blue")
    pen.ellipse([x + r, y - r, x + 3 * r, y + r], "red")
    return picture


def spec(name, values):
    return f"conductivity: {{file: {name}{f', values: {values}' * bool(values)}}}"


def truth_at(result, x):
    return result["conductivity/true"].flat[
        np.hypot(result["mesh/x"] - x, result["mesh/y"]).argmin()
    ]


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("clear.png", drawing(background=(0, 0, 0, 0))),
        ("lossy.jpg", drawing().convert("RGB")),
        ("a4.png", drawing((3508, 2480)).convert("RGB")),
    ],
)
def test_a_drawing(shell, name, picture):
    picture.save(name)
    result, x = shell.run("forward", spec(name, VALUES)), 0.5 * picture.height / picture.width
    assert [truth_at(result, place) for place in (-x, 0, x)] == [0.3, 1, 2]
    share = np.average(result["conductivity/true"] == 2, weights=result["mesh/area"])
    assert share == pytest.approx((x / 2) ** 2, rel=0.1)


def test_transparency_may_have_its_own_value(shell):
    drawing(background=(0, 0, 0, 0)).save("clear.png")
    assert "transparent: 1" in shell.refuses("forward", spec("clear.png", "{blue: 1, red: 2}"))
    result = shell.run("forward", spec("clear.png", "{blue: 1, red: 2, transparent: 5}"))
    assert truth_at(result, 0) == 5


def test_a_thin_bar_in_a_mask_of_0_and_1(shell):
    mask = np.zeros((40, 40), np.uint8)
    mask[19:21] = 1
    Image.fromarray(mask).save("mask.png")
    assert truth_at(shell.run("forward", spec("mask.png", "{0: 1, 1: 5}")), 0.5) == 5


@pytest.mark.parametrize(("name", "mode"), [("a.png", "P"), ("a.png", "L"), ("a.jpg", "RGB")])
def test_the_labels_that_are_suggested_work(shell, name, mode):
    drawing().convert("RGB").convert(mode).save(name)
    suggested = re.search(r"values: (\{.*\})", shell.refuses("forward", spec(name, None)))[1]
    assert suggested.count(":") == 3
    shell.run("forward", spec(name, suggested))
