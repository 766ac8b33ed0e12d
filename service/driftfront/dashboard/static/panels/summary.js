// A session's counts, and the warnings that an operator should not miss.

import { now } from "../core/api.js";
import { h } from "../core/dom.js";
import { ago, count, duration, number, percent, whole } from "../core/format.js";
import { holding, latest, sum } from "../core/series.js";
import { state } from "../core/state.js";

const RATE_OVER_S = 10;
const RECENT = { decisions: 200, seconds: 30 };
const MANY_EXPIRED = { share: 0.1, count: 5 };

function pace({ buckets, paused }) {
  const last = buckets.findLast((bucket) => bucket.selected > 0);
  if (!last) return "none lately";
  if (paused || now() - last.end > RATE_OVER_S) return `latest ${ago(last.end)}`;
  const recent = buckets.filter((bucket) => bucket.end > now() - RATE_OVER_S);
  const rate = sum(recent, (bucket) => bucket.selected) / Math.max(1, now() - recent[0].start);
  return `${number(Number(rate.toPrecision(2)))} a second`;
}

const allExpiries = ({ selected, pending, expired }) => ({ expired, among: selected - pending });

const areMany = ({ expired, among }) =>
  expired >= MANY_EXPIRED.count && expired > MANY_EXPIRED.share * among;

export function counts({ session }) {
  const { selected, pending, learned, expired, cancelled } = session.counts;
  const ofAll = (value) => (selected ? `${percent(value / selected)} of decisions` : "none yet");
  const tile = (label, value, remark, isAlarming) =>
    h(
      "div",
      { class: isAlarming && "alarming" },
      h("dt", {}, label),
      h("dd.figure", { title: whole(value) }, count(value)),
      h("dd.note", {}, remark),
    );
  const lastChange = session.changes.at(-1);
  return h(
    "dl.counts.card",
    { key: "counts" },
    tile("Decisions", selected, selected ? pace(state) : "none yet"),
    tile(
      "Learned",
      learned,
      session.observations ? `and ${count(session.observations)} observed` : ofAll(learned),
    ),
    tile("Pending", pending, `${duration(session.config.reward_window_s)} window`),
    tile("Expired", expired, ofAll(expired), areMany(allExpiries(session.counts))),
    tile("Cancelled", cancelled, ofAll(cancelled)),
    tile("Changes", session.epoch, lastChange ? `latest ${ago(lastChange.time)}` : "none detected"),
  );
}

const warning = (key, title, text) =>
  h("p.warning", { key, role: "status" }, h("strong", {}, title), " ", text);

/**
 * The expiries among the latest decisions whose window has closed. They come a whole window late,
 * so setting them against the rewards of the same moment would cry wolf whenever traffic fell.
 */
function recentExpiries(buckets, windowS) {
  const closed = buckets.filter(
    ({ start, selected }) => selected > 0 && start + windowS < buckets.at(-1).end,
  );
  const enough = holding(closed, RECENT.decisions, (bucket) => bucket.selected);
  const longEnough = latest(closed, Math.max(RECENT.seconds, windowS / 2));
  const cohort = enough.length > longEnough.length ? enough : longEnough;
  const since = buckets.filter(({ end }) => end > cohort[0]?.start + windowS);
  return {
    expired: sum(since, (bucket) => bucket.expired),
    among: sum(cohort, (bucket) => bucket.selected),
  };
}

function expiryWarning({ counts: totals, config }) {
  const recent = recentExpiries(state.buckets, config.reward_window_s);
  const worrying = [recent, allExpiries(totals)].find(areMany);
  if (!worrying) return null;
  const share = percent(Math.min(1, worrying.expired / worrying.among));
  return warning(
    "expiry",
    `${share} of ${worrying === recent ? "recent" : "all settled"} decisions expired unrewarded.`,
    `Nothing is learned from them. Report every objective within ${duration(config.reward_window_s)}, ` +
      "or give a default to one that stays silent, such as a click.",
  );
}

export const warnings = ({ session, arms }) => [
  state.sessionError &&
    warning(
      "stale",
      "These figures are out of date.",
      `${state.sessionError.message} This page keeps trying.`,
    ),
  ...(session.notices ?? []).map(({ code, time, detail }) =>
    warning(code, `Some learning was lost ${ago(time)}.`, detail),
  ),
  expiryWarning(session),
  arms.every((arm) => arm.missed.length) &&
    warning(
      "constraints",
      "No arm meets the constraints at present.",
      "Traffic goes to those that come nearest.",
    ),
];
