// Where the organisation's alerts are posted.

import { api } from "../../app/api.js";
import { session } from "../../app/session.js";
import { button, iconButton } from "../../components/buttons.js";
import { badge, card, pageHeader, twoLines } from "../../components/layout.js";
import { readOnlyNotice } from "../../components/read-only.js";
import { emptyState, region } from "../../components/states.js";
import { actionsColumn, table } from "../../components/table.js";
import { deliveriesCard, sendTest } from "./deliveries.js";
import { edit, remove, rotate } from "./editing.js";
import { FORMATS, kindName, nameOf } from "./naming.js";

const load = () => api.get(`${session.route}/webhooks`);

export function webhooksPage() {
  const [deliveries, showDeliveries, follow] = deliveriesCard();
  const list = region(async (reload) => {
    const { webhooks, kinds } = await load();
    follow(webhooks);
    return listing(webhooks, kinds, reload, showDeliveries);
  });
  const add = async () => edit({}, (await load()).kinds, list.reload);
  return [
    pageHeader(
      "Webhooks",
      "Alerts go to Slack, or signed to a server of yours. One that fails is tried again for three days.",
      session.may("manage") && button("Add a webhook", add, { kind: "primary", symbol: "plus" }),
    ),
    readOnlyNotice(),
    card({ kind: "flush" }, list),
    deliveries,
  ];
}

function listing(webhooks, kinds, reload, showDeliveries) {
  if (!webhooks.length) return emptyState("bell", "No webhooks", "Add one to get alerts in Slack or by HTTP.");
  const about = (webhook, verb) => ({ kind: "quiet", "aria-label": `${verb} ${nameOf(webhook)}` });

  async function test(webhook) {
    showDeliveries(webhook);
    await sendTest(webhook);
    reload();
  }

  return table(
    [
      {
        label: "Receiver",
        kind: "prose",
        cell: (webhook) => twoLines(nameOf(webhook), webhook.description && webhook.url),
      },
      { label: "Format", cell: (webhook) => FORMATS[webhook.format] },
      {
        label: "Alerts",
        kind: "prose",
        cell: (webhook) =>
          twoLines(
            webhook.kinds?.map(kindName).join(", ") ?? "All",
            webhook.gatewayAlerts && "Also about the whole gateway",
          ),
      },
      { label: "Status", cell: status },
      actionsColumn((webhook) => [
        button("Deliveries", () => showDeliveries(webhook), about(webhook, "Deliveries to")),
        session.may("manage") && [
          button("Test", () => test(webhook), about(webhook, "Test")),
          iconButton("edit", `Edit ${nameOf(webhook)}`, () => edit(webhook, kinds, reload)),
          webhook.format !== "slack" &&
            iconButton("key", `Rotate the secret of ${nameOf(webhook)}`, () => rotate(webhook)),
          iconButton("erase", `Delete ${nameOf(webhook)}`, () => remove(webhook, reload)),
        ],
      ]),
    ],
    webhooks,
  );
}

function status(webhook) {
  if (webhook.status === "active") return badge("Active", "good");
  if (webhook.disabledReason === "gone") return twoLines(badge("Disabled", "bad"), "It answered 410 Gone");
  return badge("Disabled");
}
