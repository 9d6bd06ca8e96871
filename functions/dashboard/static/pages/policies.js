// What is kept and for how long, what is stored now, and what is held.

import { api } from "../app/api.js";
import { bytes, count, plural } from "../app/format.js";
import { session } from "../app/session.js";
import { figures, pageHeader } from "../components/layout.js";
import { readOnlyNotice } from "../components/read-only.js";
import { notice, region } from "../components/states.js";
import { dollars, measured, time } from "../components/values.js";
import { holdsCard } from "./holds.js";
import { policyCard } from "./policy-form.js";
import { redactionCard } from "./redaction.js";

export function policiesPage() {
  return [
    pageHeader("Policies", "What the gateway keeps of each request, and for how long."),
    readOnlyNotice("set_retention"),
    region(async (reload) => {
      const [{ organization }, { projects }, storage, health, recent] = await Promise.all([
        api.get(session.route),
        api.get("/projects"),
        api.get(`${session.route}/storage`),
        api.get("/health"),
        api.get("/usage", { days: 30, groupBy: "provider" }),
      ]);
      session.organization = organization;
      const costs = { rate: storage.storageUsdPerMillionTokens, tokens: recent.totals.totalTokens };
      return [
        storageFigures(storage),
        cleanupNotice(health.cleanup),
        policyCard(organization, projects, costs, reload),
        redactionCard(organization, projects, reload),
      ];
    }),
    holdsCard(),
  ];
}

function storageFigures(storage) {
  return figures(
    ["Records", measured(storage.totalRecords, count), `${count(storage.recordsOnHold)} under legal hold`],
    ["With content", measured(storage.recordsWithVerboseData, count), "prompts and replies stored"],
    ["Content removed", measured(storage.recordsCleanedUp, count), "expired and cleaned up"],
    ["Size", measured(storage.estimatedStorageMB, (megabytes) => bytes(megabytes * 1e6)), "estimated"],
    ["Storage cost", dollars(storage.monthlyStorageCost), "so far this month"],
  );
}

const LAG_WORTH_SHOWING = 10; // minutes: two runs

function cleanupNotice({ enabled, overdue, lastSuccessAt, lagSeconds }) {
  const minutes = Math.floor(lagSeconds / 60);
  if (enabled && !overdue && minutes < LAG_WORTH_SHOWING) return null;
  const state = !enabled ? "paused" : overdue ? "overdue" : "catching up";
  const behind = minutes < 120 ? plural(minutes, "minute") : plural(Math.floor(minutes / 60), "hour");
  const lag = enabled && minutes >= LAG_WORTH_SHOWING && ` It is ${behind} behind.`;
  const last = lastSuccessAt && [" It last finished on ", time(lastSuccessAt), "."];
  return notice(
    "warn",
    `Cleanup is ${state}: expired data cannot be read, but is still stored.`,
    lag || null,
    last,
  );
}
