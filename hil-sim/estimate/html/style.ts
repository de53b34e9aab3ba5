export const STYLE = `
:root { color-scheme: light dark; --page: #f4f6f8; --card: #fff; --text: #17212b; --muted: #5c6975; --line: #e3e8ed;
  --shared: #0f8b80; --export: #e08a00; --import: #7d8fc9; --loss: #c02a2a; --lead: #e9f5f3; }
@media (prefers-color-scheme: dark) { :root { --page: #10161c; --card: #19222b; --text: #e6ecf1; --muted: #98a6b3;
  --line: #2a3642; --shared: #35b8ab; --loss: #f27b7b; --lead: #17322f; } }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 68rem; padding: 1.5rem 1rem; background: var(--page); color: var(--text);
  font: 15px/1.45 system-ui, -apple-system, "Segoe UI", Roboto, Arial, sans-serif; }
h1 { margin: 0; font-size: 1.7rem; line-height: 1.2; }
h2 { margin: 0; font-size: 1.1rem; }
p { margin: 0.35rem 0 0.7rem; }
header p, section > p, small, th, .ticks, .labels, li, footer { color: var(--muted); }
section, .figure { min-width: 0; padding: 1rem; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
main, .figures, .pair { display: grid; gap: 0.8rem; }
.figures { grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)); }
.pair { grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); }
.figure small { display: block; }
.figure b { display: block; font-size: 1.6rem; line-height: 1.3; }
.warning { padding: 0.6rem 1rem; border-left: 4px solid var(--export); background: var(--card); margin: 0; overflow-wrap: anywhere; }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.35rem 0.5rem; border-bottom: 1px solid var(--line); text-align: right; }
td { white-space: nowrap; }
th { font-size: 0.85rem; font-weight: 600; vertical-align: bottom; }
tr > :first-child { min-width: 7rem; text-align: left; white-space: normal; overflow-wrap: anywhere; }
tr > th:first-child { white-space: nowrap; }
td small { display: block; }
tr.lead { background: var(--lead); }
.loss { color: var(--loss); font-weight: 600; }
td.bars { width: 28%; min-width: 4rem; }
.bar { display: block; height: 0.7rem; border-radius: 2px; }
i.shared { background: var(--shared); } i.export { background: var(--export); }
i.import { background: var(--import); } i.loses { background: var(--loss); }
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; font-size: 0.85rem; }
.legend .unit { margin-right: auto; }
.legend i { display: inline-block; width: 0.7rem; height: 0.7rem; margin-right: 0.3rem; border-radius: 2px; }
.chart { display: grid; grid-template: 12rem auto / auto minmax(0, 1fr); gap: 0.4rem; font-size: 0.75rem; }
.ticks { display: flex; flex-direction: column; justify-content: space-between; text-align: right; }
.ticks span { line-height: 0; }
.plot { display: flex; border-bottom: 1px solid var(--muted); background: linear-gradient(var(--line) 1px, transparent 1px) 0 0 / 100% 25%; }
.group { display: flex; flex: 1; align-items: end; justify-content: center; padding: 0 0.6%; }
.group i { flex: 1; max-width: 3rem; border-radius: 2px 2px 0 0; }
.labels { display: flex; grid-column: 2; justify-content: space-between; }
.labels.centred span { flex: 1; min-width: 0; text-align: center; }
svg { width: 100%; height: 100%; }
polyline { fill: none; stroke-width: 2; vector-effect: non-scaling-stroke; }
polyline.import { stroke: var(--import); } polyline.export { stroke: var(--export); }
polygon { fill: var(--shared); opacity: 0.75; }
summary { margin-top: 0.6rem; cursor: pointer; color: var(--shared); }
ul { margin: 0.5rem 0 0; padding-left: 1.2rem; overflow-wrap: anywhere; }
footer { padding: 1rem 0; font-size: 0.85rem; }
@media (max-width: 36rem) { .wide { display: none; } table, th { font-size: 0.8rem; } th, td { padding: 0.35rem 0.25rem; }
  tr > :first-child { min-width: 5rem; } td.bars { min-width: 3rem; } .figure b { font-size: 1.3rem; } .labels.centred { font-size: 0.6rem; } }
@media print { body { background: none; } i, .plot, tr { print-color-adjust: exact; } .pair, .figure, tr { break-inside: avoid; } }
`;
