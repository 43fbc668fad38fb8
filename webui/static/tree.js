// Opens the hierarchy in place, loading each part when it is asked for. Without this, its links lead to pages.

const tree = document.querySelector(".tree");
if (tree) {
  makeButtons(tree);
  const current = tree.querySelector("[aria-current]").getBoundingClientRect();
  tree.scrollTop = current.top - tree.getBoundingClientRect().top - tree.clientHeight / 2;
  tree.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button && !button.ariaBusy) (button.matches(".toggle") ? toggle : showMore)(button);
  });
}

function makeButtons(within) {
  for (const link of within.querySelectorAll("a[data-load]")) {
    const button = document.createElement("button");
    Object.assign(button, { className: link.className, textContent: link.textContent, ariaLabel: link.ariaLabel });
    Object.assign(button.dataset, { load: link.dataset.load, page: link.href });
    if (link.matches(".toggle")) button.ariaExpanded = link.matches(".open");
    link.replaceWith(button);
  }
}

// If the part cannot be had, its page is opened, which says why.
async function load(button) {
  button.ariaBusy = true;
  const text = await fetch(button.dataset.load).then((reply) => (reply.ok ? reply.text() : null)).catch(() => null);
  button.ariaBusy = null;
  if (text === null) return location.assign(button.dataset.page);
  const list = document.createElement("ul");
  list.innerHTML = text;
  makeButtons(list);
  return list;
}

async function toggle(button) {
  const opening = button.ariaExpanded !== "true";
  const list = button.parentElement.querySelector(":scope > ul") ?? (await load(button));
  if (!list) return;
  button.parentElement.append(list);
  list.hidden = !opening;
  button.ariaExpanded = opening;
  button.classList.toggle("open", opening);
}

async function showMore(button) {
  const list = await load(button);
  if (!list) return;
  const isBefore = !button.parentElement.previousElementSibling;
  const nearest = [...list.querySelectorAll(".unit")].at(isBefore ? -1 : 0);
  button.parentElement.replaceWith(...list.children);
  nearest?.focus();
}
