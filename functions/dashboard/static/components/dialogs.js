// Modal dialogs. The browser's own <dialog> traps the focus, closes on Escape and gives the focus back.

import { fill, h, uniqueId } from "../app/dom.js";
import { button, iconButton } from "./buttons.js";
import { copyable } from "./code.js";
import { field, form, input } from "./forms.js";
import { notice } from "./states.js";

/** `dialog.step(title, ...content)` moves on to a next step. */
export function openDialog(title, ...content) {
  const id = uniqueId();
  const dialog = h("dialog", { "aria-labelledby": id, onclose: () => dialog.remove() });
  dialog.step = (heading, ...body) => {
    fill(
      dialog,
      h(
        "header",
        {},
        h("h2", { id }, heading),
        iconButton("close", "Close", () => dialog.close()),
      ),
      h("div.dialog-body", {}, body),
    );
    // Closed while its request was under way, it opens again: a new key or a receipt must not be lost.
    if (!dialog.open) document.body.appendChild(dialog).showModal();
    const first = dialog.querySelector(".dialog-body :is(input:not([type=radio]), :checked, select, button)");
    (first?.closest("select") ?? first ?? dialog.querySelector("button")).focus();
  };
  dialog.step(title, content);
  return dialog;
}

/** Closes once `submit(values, dialog)` has succeeded, unless that showed a next step. */
export function formDialog({ title, label, kind, submit }, ...content) {
  const element = form(
    {
      label,
      kind,
      beside: button("Cancel", () => dialog.close()),
      async submit(values) {
        await submit(values, dialog);
        if (element.isConnected) dialog.close();
      },
    },
    content,
  );
  const dialog = openDialog(title, element);
  return dialog;
}

/** For what cannot be undone. With `typed`, the button works only once that text has been typed. */
export function confirmDialog({ title, label, typed, submit }, ...content) {
  const proof = typed && input("confirmation", "");
  const dialog = formDialog(
    { title, label, kind: "danger", submit: (_, shown) => submit(shown) },
    content,
    proof && field(["Type ", h("code", {}, typed), " to confirm"], proof),
  );
  if (proof) {
    const send = dialog.querySelector("[type=submit]");
    send.disabled = true;
    proof.addEventListener("input", () => (send.disabled = proof.value.trim() !== typed.trim()));
  }
  return dialog;
}

/** A dialog's last step, for what is shown only once. `what` names it on the button that copies it. */
export function showOnce(dialog, { title, warning, secret, what }) {
  dialog.step(
    title,
    notice("warn", warning),
    copyable(secret, what),
    h(
      "div.actions.end",
      {},
      button("Done", () => dialog.close(), { kind: "primary" }),
    ),
  );
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
