// What lies along a time axis: stretches, warnings and ticks. A view is the {start, end} that the axis shows.

const MOST_LANES = 4;
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 18000, 36000];
const TICK_PIXELS = 70;

const shows = (view, { start, end }) => start < view.end && (end > view.start || start === view.start);
const percent = (view, time) => clamp((100 * (time - view.start)) / (view.end - view.start), 0, 100);
const lane = (spans) => element("div", { className: "lane" }, ...spans);

/** The style that puts an element over a span of time. */
function over(view, { start, end }) {
  return { left: `${percent(view, start)}%`, width: `${percent(view, end) - percent(view, start)}%` };
}

/** The time under a click on `node`. */
function timeAt(event, node, view) {
  const box = node.getBoundingClientRect();
  return view.start + ((event.clientX - box.left) / box.width) * (view.end - view.start);
}

/** The stretches by channel. Channels that were treated alike share a group, and `first` leads if it is given. */
function channelGroups(stretches, first) {
  const groups = new Map();
  for (const channel of [...new Set(stretches.map((stretch) => stretch.channel))].sort(collator.compare)) {
    const own = stretches.filter((stretch) => stretch.channel === channel);
    const key = JSON.stringify(own.map(({ start, end, mode, rir, seat }) => [start, end, mode, rir, seat]));
    if (!groups.has(key)) groups.set(key, { channels: [], stretches: own });
    groups.get(key).channels.push(channel);
  }
  return [...groups.values()].sort((a, b) => b.channels.includes(first) - a.channels.includes(first));
}

function stretchLanes(groups, view) {
  return groups.slice(0, MOST_LANES).map(({ channels, stretches }) =>
    lane(stretches.filter((stretch) => shows(view, stretch)).map((stretch) => {
      const room = stretch.seat ? `seat ${stretch.seat}, learnt` : stretch.rir;
      const label = [groups.length > 1 && `ch ${channels.join(", ")}`, stretch.mode, room].filter(Boolean).join(" · ");
      const title = `${clock(stretch.start, 1)} to ${clock(stretch.end, 1)}: ${label}`;
      return element("div", { title, style: over(view, stretch), dataset: { mode: stretch.mode } }, element("span", {}, label));
    })));
}

/** One lane for the `warned` spans, or none if the view holds none. */
function warningLanes(warned, view) {
  const spans = warned.filter((span) => shows(view, span)).map((span) =>
    element("div", { className: "warning", title: span.text, style: over(view, span), span }, element("span", {}, `Warning ${span.number}`)));
  return spans.length ? [lane(spans)] : [];
}

function ticks(view, pixels) {
  const least = ((view.end - view.start) * TICK_PIXELS) / Math.max(pixels, TICK_PIXELS);
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? least;
  const marks = [];
  for (let index = Math.ceil(view.start / step); index * step < view.end - 0.6 * least; index++) {
    marks.push(element("span", { style: { left: `${percent(view, index * step)}%` } }, clock(index * step, step < 1 ? 1 : 0)));
  }
  return element("div", { className: "ticks" }, ...marks);
}
