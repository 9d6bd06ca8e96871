// What the pages of keys, personal keys and members share.

import { api } from "../../app/api.js";
import { h } from "../../app/dom.js";
import { isRemembered, storeKey } from "../../app/key-store.js";
import { session } from "../../app/session.js";
import { confirmDialog, formDialog, showOnce } from "../../components/dialogs.js";
import { checkbox, field, select } from "../../components/forms.js";
import { badge, bar } from "../../components/layout.js";
import { notice } from "../../components/states.js";
import { toast } from "../../components/toast.js";
import { dollars } from "../../components/values.js";

export const ROLES = [
  ["app", "App", "Calls models; sees its own requests."],
  ["viewer", "Viewer", "Sees all requests, without content."],
  ["auditor", "Auditor", "Also content, exports, the audit log."],
  ["privacy", "Privacy", "Also erases, holds, sets retention."],
  ["owner", "Owner", "Changes and erases everything."],
];
export const PERIODS = { day: "a day", week: "a week", month: "a month", lifetime: "in all" };
export const OVERLAPS = [
  ["0", "No time: it has leaked"],
  ["3600", "An hour"],
  ["86400", "A day"],
  ["604800", "A week"],
];
const PROJECT = "project:";

export function budget(key) {
  if (key.usageLimit == null) return h("span.muted", {}, key.memberId ? "The member's" : "No limit");
  const share = Number(key.usageLimit) ? key.usage / key.usageLimit : 1;
  return h(
    "div.budget",
    {},
    h(
      "span",
      {},
      dollars(key.usage),
      h("span.muted", {}, " of ", dollars(key.usageLimit), ` ${PERIODS[key.usageLimitPeriod]}`),
    ),
    bar(share, share >= 1 ? "bad" : share >= 0.8 ? "series-3" : "accent"),
  );
}

export function keyStatus(key) {
  if (key.expiresAt && Date.parse(key.expiresAt) <= session.now()) return badge("Expired", "warn");
  return key.status === "active" ? badge("Active", "good") : badge("Suspended");
}

export function projectChoices(names, chosen) {
  const ids = new Set([...names.projects.map(({ id }) => id), ...(chosen ?? [])]);
  return h(
    "fieldset.project-choices",
    {},
    h("legend", {}, "Confine to projects"),
    [...ids].map((id) => checkbox(PROJECT + id, names.project(id), chosen?.includes(id))),
    h("p.note", {}, `With none chosen, ${session.isConfined ? "all of yours" : "the whole organisation"}.`),
  );
}

/** A form's values, with `projectIds` in place of the boxes of `projectChoices`, in the order of `before`. */
export function withProjects(typed, before) {
  const entries = Object.entries(typed);
  const ticked = entries
    .filter(([name, on]) => on && name.startsWith(PROJECT))
    .map(([name]) => name.slice(PROJECT.length));
  const ids = [...new Set([...(before ?? []).filter((id) => ticked.includes(id)), ...ticked])];
  const rest = Object.fromEntries(entries.filter(([name]) => !name.startsWith(PROJECT)));
  return { ...rest, projectIds: ids.length ? ids : session.key.projectIds };
}

export function showToken(dialog, title, key) {
  showOnce(dialog, {
    title,
    warning: "Copy it now. Only its hash is kept, so it cannot be shown again.",
    secret: key.token,
    what: "the key",
  });
}

export function rotate(key, route, reload) {
  async function submit({ overlapSeconds }, dialog) {
    const { apiKey } = await api.post(`${route}/rotate`, { overlapSeconds: Number(overlapSeconds) });
    if (key.id === session.key.id) storeKey(apiKey.token, isRemembered());
    showToken(dialog, "The new token", apiKey);
    reload();
  }

  formDialog(
    { title: "Rotate key", label: "Rotate key", submit },
    h("p", {}, h("strong", {}, key.description), " gets a new token, and keeps its spend and limits."),
    field("The old token goes on working for", select("overlapSeconds", OVERLAPS, "3600")),
  );
}

export function revoke(key, route, reload) {
  async function submit() {
    await api.delete(route);
    toast(`Revoked ${key.description}.`);
    reload();
  }

  confirmDialog(
    { title: "Revoke key", label: "Revoke key", submit },
    h(
      "p",
      {},
      h("strong", {}, key.description),
      " stops working within seconds, for good. Its requests and totals stay.",
    ),
    key.id === session.key.id && notice("warn", "You are signed in with this key, and will be signed out."),
  );
}
