// Numbers as the page writes them.

export const NOTHING = "–";

export const signed = (number, digits = 0) => number.toFixed(digits).replace("-", "−");

export const grouped = (number) => number.toLocaleString("en");

export const clock = (unixSeconds) => new Date(unixSeconds * 1000).toUTCString().slice(-12, -4);

// Of an ISO time or of milliseconds since 1970, in UTC: "25 Dec 14:05".
export function dayAndTime(time, withSeconds = false) {
  const [, day, month, , ofDay] = new Date(time).toUTCString().split(" ");
  return ofDay ? `${Number(day)} ${month} ${ofDay.slice(0, withSeconds ? 8 : 5)}` : NOTHING;
}

export const kilohertz = ({ frequency_hz: hertz }) => (hertz ? `${Number((hertz / 1000).toFixed(1))} kHz` : "");

export const byFrequency = (channels) =>
  [...channels].sort((one, other) => one.frequency_hz - other.frequency_hz || one.id.localeCompare(other.id));

export function interval(seconds) {
  if (seconds == null) return NOTHING;
  return seconds < 0.9995 ? `${Math.round(seconds * 1000)} ms` : `${Number(seconds.toFixed(2))} s`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${grouped(Math.round(seconds / 86400))} days`;
}

export function bytes(count) {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  const scaled = count / 1000 ** step;
  return `${scaled.toFixed(step && scaled < 100 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

// Degrees and decimal minutes. `sides` is "NS" or "EW".
export function coordinate(degrees, sides) {
  const thousandths = Math.round(Math.abs(degrees) * 60000);
  const whole = String(Math.floor(thousandths / 60000)).padStart(sides === "NS" ? 2 : 3, "0");
  const minutes = ((thousandths % 60000) / 1000).toFixed(3).padStart(6, "0");
  return `${whole}° ${minutes}′ ${sides[degrees < 0 ? 1 : 0]}`;
}
