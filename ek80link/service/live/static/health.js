// The recorder's and the instruments' state, in words.

import { byId, element, sayOrHide, setChildren, setText } from "./dom.js";
import { NOTHING, bytes, duration, grouped } from "./format.js";

const FEED_SILENT_S = 10;

export function showHealth(status) {
  sayOrHide(byId("record-state"), ...recording(status.recording));
  setText(byId("clock"), `${status.time.slice(11, 19)} UTC`);
  setText(byId("uptime"), `up ${duration(status.uptime_s)} · ${status.version}`);
  setChildren(byId("health"), healthFacts(status).map(fact));
  showFiles(status.recording);
}

const fact = ([name, value, tone]) => element("div", "", element("dt", "", name), element("dd", tone, value));

function recording({ recording: able, on_fallback: fallback, open_files: files }) {
  if (!able) return ["Not recording", "bad"];
  if (fallback) return ["Recording to fallback", "warn"];
  return files.length ? ["Recording", "good"] : ["Ready to record"];
}

function healthFacts(status) {
  const { sounder, channels, feeds, clock, data_lost: losses, summary, own_files: own, archive, mirror, shore } = status;
  const lost = Object.entries(losses).flatMap(([part, reasons]) =>
    Object.entries(reasons).map(([reason, count]) => [`Dropped, ${part}: ${reason}`, grouped(count), "warn"]),
  );
  return [
    sounder.connected ? ["Sounder", sounder.address] : ["Sounder", `${sounder.address}, no link`, "bad"],
    ["Pings received", grouped(Math.max(0, ...channels.map((channel) => channel.pings)))],
    ["Recorded, last hour", ...recorded(summary.hour)],
    ["Recorded, last day", ...recorded(summary.day)],
    ...(own ? ownFiles(own, archive) : []),
    ...(mirror ? [["Mirror", ...mirrored(mirror)]] : []),
    ...(shore?.broker ? [["Shore", ...sentAshore(shore)]] : []),
    ["Recorded range", sounder.range_m === null ? NOTHING : `${Math.round(sounder.range_m)} m`],
    ["Sounder's clock offset", clock.offset_s === null ? NOTHING : `${clock.offset_s.toFixed(2)} s`],
    ...feeds.map((feed) => [`Feed ${feed.name}`, ...feedState(feed)]),
    ...(lost.length ? lost : [["Losses", "none"]]),
  ];
}

function recorded({ pings_recorded: kept, pings_due: due, outages, outage_s: seconds }) {
  const text = `${grouped(kept)} of ${grouped(due)}${outages ? `, out for ${duration(seconds)}` : ""}`;
  return kept < due || outages ? [text, "warn"] : [text];
}

function ownFiles({ agrees, pings_compared: compared }, { files, backlog_bytes: backlog }) {
  const verdict =
    agrees === null
      ? ["nothing to compare", "warn"]
      : [`${agrees ? "agrees with" : "differs from"} the sounder's own file`, agrees ? "good" : "bad"];
  return [
    ["Check", ...verdict],
    ["Pings compared", grouped(compared)],
    ["Own files copied", `${grouped(files)}${backlog ? `, ${bytes(backlog)} to go` : ""}`],
  ];
}

function mirrored({ backlog_files: files, backlog_bytes: backlog, free_bytes: free }) {
  if (free === null) return ["not reached", "warn"];
  return files ? [`${bytes(backlog)} to go`] : ["no closed file waits"];
}

function sentAshore({ backlog, down_s: downS }) {
  const waiting = backlog ? `${grouped(backlog)} to send` : "all sent";
  return downS === null ? [waiting] : [`${waiting}, no link for ${duration(downS)}`, "warn"];
}

function feedState({ open, age_s: age, count }) {
  if (!open) return ["not open", "bad"];
  if (age === null) return ["nothing heard", "warn"];
  return age > FEED_SILENT_S ? [`silent for ${duration(age)}`, "warn"] : [`${grouped(count)} received`];
}

function showFiles({ directory, open_files: files, free_bytes: free, hours_left: hours }) {
  const room = [free !== null && `${bytes(free)} free`, hours !== null && duration(hours * 3600)];
  setText(byId("disk"), room.filter(Boolean).join(" · "));
  setText(byId("directory"), directory);
  setChildren(byId("files"), files.map((file) => fact([file.name, bytes(file.bytes)])));
}
