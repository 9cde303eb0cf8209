// Changes the theme in place, so that the page keeps its kernel and all that is on it. The link
// still leads to the other theme, for a new tab or a browser without scripts.
document.getElementById("robomp-theme")?.addEventListener("click", (event) => {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const { classList, dataset } = document.body;
  const dark = classList.toggle("theme-dark");
  classList.toggle("theme-light", !dark);
  dataset.jpThemeLight = `${!dark}`;
  dataset.jpThemeName = dark ? "JupyterLab Dark" : "JupyterLab Light";
  // Paper is always light.
  document.getElementById("robomp-light")?.setAttribute("media", dark ? "print" : "all");
  document.getElementById("robomp-dark")?.setAttribute("media", dark ? "screen" : "not all");

  /** @param {string} theme */
  function addressIn(theme) {
    const address = new URL(location.href);
    const kept = address.search.split(/[?&]/).filter((part) => part && !part.startsWith("theme="));
    address.search = [...kept, `theme=${theme}`].join("&");
    return address.href;
  }
  history.replaceState(null, "", addressIn(dark ? "dark" : "light"));
  const link = /** @type {HTMLAnchorElement} */ (event.currentTarget);
  link.href = addressIn(dark ? "light" : "dark");
  link.textContent = dark ? "Light theme" : "Dark theme";
});

// No server has read the address of an exported page.
{
  const asked = new URLSearchParams(location.search).getAll("theme").at(-1);
  const other = document.body.classList.contains("theme-dark") ? "light" : "dark";
  if (asked === other) document.getElementById("robomp-theme")?.click();
}
