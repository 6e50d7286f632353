"""What the page's tests share."""

PLAY = "OperationControl/PlayState"
INTERVAL = "AcousticDeviceSynchroniser/Interval"
EK500_STRONGEST, VIRIDIS_STRONGEST = (120, 60, 40), (253, 231, 37)
COUNT_PIXELS = """(canvas, [red, green, blue]) => {
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
        count += data[at] === red && data[at + 1] === green && data[at + 2] === blue;
    }
    return count;
}"""


def token(recorder):
    return (recorder.data / "ek80link-token").read_text().strip()


def pixels(canvas, colour):
    return canvas.evaluate(COUNT_PIXELS, list(colour))


def point_at(canvas, metres, full_range):
    """In the newest ping. The plot starts 5 pixels down, and leaves 18 for the times."""
    box = canvas.bounding_box()
    canvas.hover(position={"x": box["width"] - 2, "y": 5 + (box["height"] - 23) * metres / full_range})


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def agree(page):
    page.locator("dialog[open] button[value=yes]").click()
