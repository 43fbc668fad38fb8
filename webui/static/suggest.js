// Suggests codes, names and places below a search box. The search works without this.

const PAUSE_MS = 120;
document.querySelectorAll("form[data-suggest]").forEach(suggestIn);

function element(tag, properties, attributes = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function suggestIn(form, number) {
  const input = form.querySelector("input[type=search]");
  const list = element(
    "div",
    { id: `suggestions${number || ""}`, className: "suggestions", hidden: true },
    { role: "listbox", "aria-label": form.dataset.suggestions },
  );
  const status = element("span", { className: "unseen" }, { role: "status" });
  input.parentElement.append(list, status);
  input.autocomplete = "off";
  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", list.id);
  let timer, latest, active = -1;

  function show(suggestions) {
    list.replaceChildren(...suggestions.map(option));
    list.hidden = !suggestions.length;
    status.textContent = suggestions.length ? `${form.dataset.suggestions}: ${suggestions.length}` : "";
    activate(-1);
  }

  function close() {
    clearTimeout(timer);
    latest = null;
    show([]);
  }

  function option({ kind, text, detail, url }, at) {
    const link = element("a", { id: `${list.id}-${at}`, href: url, tabIndex: -1 }, { role: "option" });
    link.append(element(kind === "code" ? "code" : "span", { textContent: text }), " ");
    link.append(element("span", { className: "kind", textContent: detail }));
    return link;
  }

  function activate(at) {
    active = at;
    [...list.children].forEach((one, number) => one.setAttribute("aria-selected", number === at));
    if (at < 0) input.removeAttribute("aria-activedescendant");
    else input.setAttribute("aria-activedescendant", list.children[at].id);
  }

  async function ask() {
    const url = (latest = `${form.dataset.suggest}?${new URLSearchParams(new FormData(form))}`);
    const reply = await fetch(url).then((one) => (one.ok ? one.json() : null)).catch(() => null);
    // A slow answer must not replace a later one, or open a list that has been closed.
    if (url === latest) show(reply?.suggestions ?? []);
  }

  input.addEventListener("input", () => {
    if (!input.value.trim()) return close();
    activate(-1);
    clearTimeout(timer);
    timer = setTimeout(ask, PAUSE_MS);
  });
  input.addEventListener("keydown", (event) => {
    if (list.hidden || event.isComposing) return;
    // The box itself is one more stop on the way round.
    const stops = list.children.length + 1;
    if (event.key === "ArrowDown") activate(((active + 2) % stops) - 1);
    else if (event.key === "ArrowUp") activate(((active + stops) % stops) - 1);
    else if (event.key === "Enter" && active >= 0) list.children[active].click();
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  input.addEventListener("blur", close);
  form.addEventListener("submit", close);
  // Keeps the focus in the box, so that the list is still there for the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
}
