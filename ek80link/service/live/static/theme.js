// Night or day. This is no module, so that it runs before the first paint and no white page flashes.

{
  const KEY = "ek80link.night";
  const root = document.documentElement;
  const device = matchMedia("(prefers-color-scheme: dark)");
  // True or false for a person's choice, and null for following the device.
  let chosen = null;

  const show = () => {
    const night = chosen ?? device.matches;
    root.classList.toggle("night", night);
    root.style.colorScheme = night ? "dark" : "light";
    dispatchEvent(new Event("themechange"));
  };

  const choose = (night) => {
    chosen = night;
    try {
      if (night === null) localStorage.removeItem(KEY);
      else localStorage.setItem(KEY, night ? "1" : "0");
    } catch {
      // The browser forbids storage, so the choice lasts until the page is left.
    }
  };

  try {
    chosen = { 1: true, 0: false }[localStorage.getItem(KEY)] ?? null;
  } catch {
    // Then nothing was kept.
  }
  // Taken out of the address, where it would outrank a later press at each reload.
  const address = new URL(location.href);
  if (address.searchParams.has("night")) {
    choose(!/^(0|false)$/i.test(address.searchParams.get("night")));
    address.searchParams.delete("night");
    history.replaceState(null, "", address);
  }
  show();

  device.addEventListener("change", show);
  addEventListener("click", ({ target }) => {
    if (target.id !== "night") return;
    const night = !root.classList.contains("night");
    choose(night === device.matches ? null : night);
    show();
  });
}
