"""Check that on a phone each of a sandbox's controls can share the screen with its plots."""

#: What is left of a 390 px phone under Safari's bars.
SCREEN = (390, 664)

# Puts each plot as high as it goes, and returns the controls that cannot then be reached without
# moving the page. A preset, or a control among the plots, needs only the one nearest to it.
_APART = """(board) => {
  const shown = (selector) => [...board.querySelectorAll(selector)].filter((node) =>
    node.checkVisibility({visibilityProperty: true}) && node.getBoundingClientRect().width > 2);
  const plots = shown(".robomp-main :is(.bqplot.figure, canvas, .robomp-maps figure, table)");
  const controls = shown(".noUi-handle, button, select, input");
  const staying = (node) => node.closest(".robomp-tools, .robomp-sidebar");
  const box = (node) => node.getBoundingClientRect();
  const uncovered = (node, share = 0.5) => {
    const {left, width, top, height} = box(node);
    const x = Math.min(left + width / 2, innerWidth - 20);
    const hit = document.elementFromPoint(x, top + share * Math.min(height, 240));
    const part = (each) => each?.closest(".robomp-tools, .robomp-sidebar, .robomp-main");
    return Boolean(hit) && part(hit) === part(node);
  };
  const raise = (node) => { node.scrollIntoView(); };
  const name = (node) => node.closest(".jupyter-widgets").textContent || node.outerHTML;
  const sheet = board.querySelector(".robomp-sidebar");
  const faults = plots.length ? [] : ["there is no plot"];
  for (const [number, plot] of plots.entries()) {
    raise(plot);
    if (!uncovered(plot, 0.05) || !uncovered(plot, 0.95)) faults.push(`plot ${number} is covered`);
    for (const control of controls.filter(staying)) {
      if (sheet.contains(control)) sheet.scrollTop += box(control).top - box(sheet).top - 10;
      if (!uncovered(control)) faults.push(`${name(control)} is away from plot ${number}`);
    }
  }
  const room = innerHeight - box(sheet).height - box(board.querySelector(".robomp-tools")).height;
  for (const control of controls.filter((node) => !staying(node))) {
    const fits = ({top, bottom, height}) => {
      const enough = Math.min(height, 160);
      const end = Math.max(box(control).bottom, top + enough);
      return end - Math.min(box(control).top, bottom - enough) <= room;
    };
    if (!plots.map(box).some(fits)) faults.push(`${name(control)} is far from any plot`);
  }
  sheet.scrollTop = 0;
  if (plots.length) raise(plots[0]);
  return faults;
}"""


def controls_apart(page):
    """Name the controls of the page's dashboard that cannot be worked with a plot in view."""
    return page.locator(".robomp-dashboard").evaluate(_APART)
