import { api } from "../../app/api.js";
import { h } from "../../app/dom.js";
import { session } from "../../app/session.js";
import { confirmDialog, formDialog, showOnce } from "../../components/dialogs.js";
import { changed, checkbox, field, input, select } from "../../components/forms.js";
import { toast } from "../../components/toast.js";
import { OVERLAPS } from "../keys/key-parts.js";
import { FORMATS, kindName, nameOf, routeOf } from "./naming.js";

export function edit(webhook, allKinds, reload) {
  async function submit({ url, description, format, disabled, everything, ...ticked }, dialog) {
    const kinds = everything ? null : allKinds.filter((kind) => ticked[kind]).sort();
    if (kinds?.length === 0) throw new Error("Choose at least one kind of alert.");
    const values = { description, format, kinds };
    if (webhook.id) {
      const status = disabled ? "disabled" : "active";
      await api.patch(routeOf(webhook), changed({ ...values, url: url ?? webhook.url, status }, webhook));
      toast("Saved the webhook.");
    } else {
      showSecret(dialog, (await api.post(`${session.route}/webhooks`, { url, ...values })).webhook);
    }
    reload();
  }

  const some = h(
    "div.fields",
    { role: "group", "aria-label": "Kinds of alert", hidden: !webhook.kinds },
    allKinds.map((kind) => checkbox(kind, kindName(kind), webhook.kinds?.includes(kind))),
  );
  const everything = checkbox("everything", "Send every kind of alert", !webhook.kinds);
  everything.addEventListener("change", (event) => (some.hidden = event.target.checked));
  const formats = [!webhook.id && ["", "Slack for a Slack URL, else signed JSON"], ...Object.entries(FORMATS)];
  formDialog(
    { title: webhook.id ? "Edit webhook" : "Add a webhook", label: webhook.id ? "Save" : "Add webhook", submit },
    field(
      "URL",
      input("url", "", { inputmode: "url", required: !webhook.id, placeholder: webhook.url }),
      webhook.id ? "Leave it empty to keep the stored one." : "It is stored encrypted.",
    ),
    field("Name", input("description", webhook.description, { maxlength: 255 }), "Optional."),
    field("Format", select("format", formats.filter(Boolean), webhook.format)),
    webhook.id && checkbox("disabled", "Disable this webhook", webhook.status !== "active"),
    everything,
    some,
  );
}

function showSecret(dialog, webhook) {
  // Slack checks no signature.
  if (webhook.format === "slack") return toast("Added the webhook.");
  showOnce(dialog, {
    title: "The signing secret",
    warning: "Copy it now: it is not shown again. Any Standard Webhooks library verifies with it.",
    secret: webhook.secret,
    what: "the secret",
  });
}

export function rotate(webhook) {
  async function submit({ overlapSeconds }, dialog) {
    const answer = await api.post(`${routeOf(webhook)}/rotate`, { overlapSeconds: Number(overlapSeconds) });
    showSecret(dialog, answer.webhook);
  }

  formDialog(
    { title: "Rotate secret", label: "Rotate secret", submit },
    h("p", {}, h("strong", {}, nameOf(webhook)), " gets a new signing secret, for you to give to its receiver."),
    field("The old secret signs too for", select("overlapSeconds", OVERLAPS, "86400")),
  );
}

export function remove(webhook, reload) {
  async function submit() {
    await api.delete(routeOf(webhook));
    toast("Deleted the webhook.");
    reload();
  }

  confirmDialog(
    { title: "Delete webhook", label: "Delete webhook", submit },
    h("p", {}, h("strong", {}, nameOf(webhook)), " gets no more alerts. Its secret and deliveries go with it."),
  );
}
