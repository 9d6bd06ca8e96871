import { api } from "../../app/api.js";
import { h } from "../../app/dom.js";
import { path } from "../../app/location.js";
import { formDialog, showOnce } from "../../components/dialogs.js";
import { changed, checkbox, field, input, select } from "../../components/forms.js";
import { toast } from "../../components/toast.js";

const PLANS = Object.entries({ free: "Free", pro: "Pro", enterprise: "Enterprise" });

const STRIPES = [8, 16, 32, 64, 128, 256];

const routeOf = (organization) => path`/organizations/${organization.id}`;

function settings({ name, plan = "enterprise", deletionProtection = true }) {
  return [
    field("Name", input("name", name, { required: true, maxlength: 255 })),
    field("Plan", select("plan", PLANS, plan), "It limits how long new requests' content and records are kept."),
    checkbox("deletionProtection", "Protect it from being closed", deletionProtection),
  ];
}

function stripesField({ recordStripes }) {
  const options = STRIPES.filter((count) => count >= recordStripes).map((count) => [count, String(count)]);
  const hint = "Raise it for a very busy organisation. Its listings then read more, and it cannot be lowered.";
  return field("Record stripes", select("recordStripes", options, recordStripes), hint);
}

export function create(reload) {
  async function submit(values, dialog) {
    const { organization, apiKey } = await api.post("/organizations", values);
    showKey(dialog, organization, apiKey);
    reload();
  }

  formDialog({ title: "New organisation", label: "Create organisation", submit }, settings({}));
}

export function edit(organization, reload) {
  async function submit({ suspended, ...values }) {
    const status = suspended ? "suspended" : "active";
    const wanted = { ...values, status, recordStripes: Number(values.recordStripes) };
    const answer = await api.patch(routeOf(organization), changed(wanted, organization));
    toast(`Saved ${answer.organization.name}. ${answer.notice ?? ""}`.trim());
    reload();
  }

  formDialog(
    { title: `Edit ${organization.name}`, label: "Save", submit },
    settings(organization),
    stripesField(organization),
    checkbox("suspended", "Suspend it: refuse its model calls", organization.status === "suspended"),
  );
}

export async function newOwnerKey(organization) {
  const { projects } = await api.get(`${routeOf(organization)}/projects`);

  async function submit(values, dialog) {
    showKey(dialog, organization, (await api.post("/keys/api", { ...values, role: "owner" })).apiKey);
  }

  formDialog(
    { title: "New owner key", label: "Create key", submit },
    h("p.muted", {}, `For when ${organization.name} has lost its own. It goes in their audit log.`),
    field("Name", input("description", "Owner", { required: true, maxlength: 255 })),
    field(
      "Project",
      select(
        "projectId",
        projects.map(({ id, name }) => [id, name]),
      ),
    ),
  );
}

function showKey(dialog, organization, apiKey) {
  showOnce(dialog, {
    title: `The owner key of ${organization.name}`,
    warning: "Hand it to the owner now. Only its hash is kept, so it cannot be shown again.",
    secret: apiKey.token,
    what: "the key",
  });
}
