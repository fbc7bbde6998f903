// What the page's modules share. The namespace `v1` is generated from proto/ by .ci/schema-types.mjs.

declare const Chart: {
  defaults: import("chart.js").Defaults;
  new (canvas: HTMLCanvasElement, configuration: object): import("chart.js").Chart;
};

/** A 64-bit integer, which JSON holds as a string. */
type Count = string;
type Timestamp = string;
type Distribution = v1.PredictedDistribution;

type Child = Node | string | number | boolean | null | undefined | Child[];
type Value = string | number | undefined;
type Tone = "good" | "note" | "warning" | "fault" | "unknown";
type FormEvent = Event & { target: HTMLInputElement };
type Scope = import("./scope.js").Scope;

interface Column<R> {
  head: string;
  /** What the column is sorted by and exported as. */
  value: (row: R) => Value;
  show?: (row: R) => Child;
  group?: string;
  unit?: string;
  numeric?: boolean;
  quietZero?: boolean;
  /** It holds buttons, and is neither exported nor printed. */
  control?: boolean;
  /** The page says the same in another way. */
  exportOnly?: boolean;
}

interface TableSpec<R> {
  title: string;
  rows: R[];
  columns: Column<R>[];
  /** Starts the exported file's name. */
  subject?: string;
  key?: (row: R) => string | number;
  rowClass?: (row: R) => string;
  rowsAtFirst?: number;
}

interface Order {
  by: string;
  direction: number;
}

/** A null breaks the line. */
type Point = { x: number; y: number | null };

interface Dataset {
  type: string;
  label: string;
  data: Point[];
  borderColor?: string;
  backgroundColor?: string;
  borderDash?: number[];
  fill?: string;
  pointStyle?: string;
  /** Left out of the legend. */
  unlisted?: boolean;
  /** Left out of the tooltip. */
  guide?: boolean;
}

interface Axis {
  format: (value: number) => string;
  title?: string;
  min?: number;
  max?: number;
  step?: number;
  grace?: string;
  logarithmic?: boolean;
}

interface Plot {
  datasets: Dataset[];
  x: Axis;
  y: Axis;
}

interface Answer<T> {
  pending: boolean;
  data?: T;
  error?: string;
  at?: number;
}

/** What a self-contained file holds. */
interface FileData {
  version: string;
  subject: string;
  report?: v1.Report;
  extras?: { frames: v1.Frame[]; ttr_sweep: v1.Sweep }[];
  forecast?: v1.Forecast;
  sweep?: v1.Sweep;
}

/** Where the views get what is not in the report. A file has only some of it. */
interface Source {
  frames(bus: v1.Bus, event: v1.Event): Promise<v1.Frame[]>;
  ttrSweep?(bus: v1.Bus): v1.SweepPoint[];
  capture?(bus: v1.Bus, time: Timestamp): Promise<Blob>;
  history?(bus: v1.Bus): Promise<v1.Event[]>;
  periods?(bus: v1.Bus, stepMinutes: number): Promise<v1.Bus[]>;
  /** One hour in each `everyDays` of the last `days`, for a span too long to merge. */
  spotChecks?(bus: v1.Bus, days: number, everyDays: number): Promise<v1.Bus[]>;
  predict?(bus: v1.Bus, ttr: string): Promise<v1.Forecast>;
}

interface Session {
  source: Source;
  values: Map<string, unknown>;
  printing: boolean;
  redraw(): void;
}

/** How a station's or a port's state is shown. */
interface Look {
  tone: Tone;
  /** The classes of its square in a grid. */
  style: string;
  sign: string;
  text: string;
}
