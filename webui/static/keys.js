// A key presses the control that names it in aria-keyshortcuts. The page works without this.

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input[type=search]")) return;
  // Enter on a link or a button is that control's own.
  if (event.key === "Enter" && event.target.closest("a, button")) return;
  // By position too, for keyboards whose digits need Shift.
  const names = [event.key.toLowerCase(), event.code.replace(/^Digit/, "")];
  const control = [...document.querySelectorAll("[aria-keyshortcuts]")].find((one) =>
    names.includes(one.getAttribute("aria-keyshortcuts").toLowerCase()),
  );
  if (!control) return;
  event.preventDefault();
  // A key held down must not label one text after another unread.
  if (event.repeat) return;
  control.focus({ preventScroll: true });
  control.click();
});
