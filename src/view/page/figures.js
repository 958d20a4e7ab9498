// Numbers in words.

export const count = (value) => value.toLocaleString("en");

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

const [COMPACT, SCIENTIFIC] = ["compact", "scientific"].map((notation) => new Intl.NumberFormat("en", { maximumSignificantDigits: 3, notation }));
const TWO_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

export const short = (value) => (Math.abs(value) >= 1e12 ? SCIENTIFIC : COMPACT).format(value);

export const rough = (value) => TWO_DIGITS.format(value);

export const percent = (share) => `${share < 0.1 ? rough(100 * share) : Math.round(100 * share)}%`;

export const tagText = (tags) => Object.entries(tags).map(([key, value]) => ` ${key}=${value}`).join("");

export const measureTitle = ({ name, outcome }) => (outcome ? `${name}=${outcome}` : name);

export const measureText = ({ kind }, value) => (kind === "rate" ? percent : short)(value);

// Each of these gives a name and its value, for a list of facts.
export function measureFact(measure) {
  const [own, usual] = [measure.value, measure.stream_value ?? 0].map((value) => measureText(measure, value));
  return [measureTitle(measure), `${own} in ${plural(measure.count, "value")}, the stream's ${usual}`];
}

export const tagFact = (tag) => [`${tag.key}=${tag.value}`, `${percent(tag.share)} of its points, ${percent(tag.usual_share)} of others`];
