"""Find a point of a plot on the page, by its place in the data."""

SHEET = ".robomp-handles-sheet:visible"


def spot(x, y, x_limits, y_limits):
    """Return where (x, y) lies in a sheet of handles, as fractions of its box from the top left."""
    across = (x - x_limits[0]) / (x_limits[1] - x_limits[0])
    return across, (y_limits[1] - y) / (y_limits[1] - y_limits[0])


def over_atom(sheet, atom, n):
    """Return the position, for a click or a hover, of the foot of a stem in a CorrelationPlot."""
    sheet.scroll_into_view_if_needed()
    box = sheet.bounding_box()
    return {"x": box["width"] * (atom + 1) / (n + 1), "y": box["height"] - 1}


def choose_at(plot, across):
    """Click a plot's sheet of handles, a share of the way across."""
    (sheet := plot.locator(SHEET)).scroll_into_view_if_needed()
    box = sheet.bounding_box()
    sheet.click(position={"x": across * box["width"], "y": box["height"] / 2})


def place(locator, across=0.5, down=0.5):
    locator.evaluate("node => node.scrollIntoView({block: 'center', behavior: 'instant'})")
    locator.page.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
    box = locator.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def swipe(screen, start, across, down):
    for step in range(7):
        point = {"x": start[0] + across * step / 6, "y": start[1] + down * step / 6}
        kind = "touchMove" if step else "touchStart"
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
