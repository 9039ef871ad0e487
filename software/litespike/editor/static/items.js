// What the graph and the list call an item of the outline.

// The file may have a key in any letter case.
export const part = (parts, key) =>
  parts?.find((x) => x.key === key) ?? parts?.find((x) => x.key.toLowerCase() === key.toLowerCase());
export const shown = (value) => value?.text ?? value?.toml ?? "";
export const word = (item, key) => shown(part(item.values, key));
export const nameOf = (item) => String(item.keys.at(-1));

export function titleOf(item) {
  const [from, to] = ["from", "to"].map((key) => word(item, key) || "?");
  switch (item.kind) {
    case "settings": return "Settings";
    case "record": return "What to record";
    case "projections": return `${word(item, "name") && `${word(item, "name")}: `}${from} → ${to}`;
    case "stimuli": return `to ${to}`;
    case "outputs": return `from ${from}`;
    default: return nameOf(item);
  }
}
