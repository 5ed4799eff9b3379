// The radar's recent past, bounded in time and in size.

export const MAP_HISTORY_S = 12;
const MAX_MAPS = 320;
const MAX_SPECTROGRAMS = 12;
const LOG_S = 60;
const MAX_LOG_ITEMS = 200000;
const TRAIL_S = 15;
const TRAIL_STEP_S = 0.08;
const MAX_LAG_S = 2;
export const RADIANS = Math.PI / 180;

export class History {
  /** Whether a target has had an azimuth, and a place in the plane. They outlast an empty frame. */
  hasAzimuth = false;
  hasPlane = false;
  status = null;

  constructor() {
    this.clear();
  }

  clear() {
    this.report = this.tracking = null;
    this.maps = [];
    this.trails = new Map();
    /** For each track id, the parts of its spectrogram, oldest first. */
    this.spectrograms = new Map();
    this.log = [];
    this.logItems = 0;
  }

  get map() {
    return this.maps.at(-1);
  }

  /** The newest message that has a frame number and detections. */
  get latest() {
    return this.report ?? this.map;
  }

  get detections() {
    return this.latest?.targets ?? [];
  }

  /** The current tracks, or null if the radar sends none. */
  get tracks() {
    const lag = (this.latest?.time_s ?? -Infinity) - this.tracking?.time_s;
    return lag < MAX_LAG_S ? this.tracking.tracks : null;
  }

  /** The tracks, or else the detections. */
  get targets() {
    return this.tracks ?? this.detections;
  }

  /** Where a bistatic radar's transmitter is, or undefined. */
  get transmitter() {
    const place = [this.report?.transmitter_x_m, this.report?.transmitter_y_m];
    return place.includes(undefined) ? undefined : place;
  }

  /** A target's x and y, or undefined. Its own come first, and a bistatic range is no distance. */
  placeOf = ({ x_m, y_m, range_m, azimuth_deg }) => {
    if (x_m !== undefined && y_m !== undefined) return [x_m, y_m];
    return azimuth_deg === undefined || this.report?.bistatic ? undefined : polar(range_m, azimuth_deg);
  };

  add({ link, report, maps, spectrograms, tracks, status, controls }) {
    if (link.run !== this.run || report?.frame < this.report?.frame) {
      // A replay that goes back is still the same radar.
      if (!controls.position) [this.status, this.hasAzimuth, this.hasPlane] = [null, false, false];
      this.clear();
    }
    this.run = link.run;
    this.status = status ?? this.status;
    // After a reconnection the server sends its newest messages again.
    if (report) {
      if (report.frame !== this.report?.frame) this.#record(report, "detection", report.targets);
      this.report = report;
    }
    if (tracks) {
      if (tracks.frame !== this.tracking?.frame) this.#record(tracks, "track", tracks.tracks);
      this.tracking = tracks;
      this.#extendTrails(tracks);
    }
    for (const map of maps) this.#addMap(map);
    for (const part of spectrograms) this.#addSpectrogram(part);
    const all = [...this.detections, ...(this.tracks ?? [])];
    this.hasAzimuth ||= all.some(({ azimuth_deg }) => azimuth_deg !== undefined);
    this.hasPlane ||= all.some(this.placeOf);
  }

  #addSpectrogram(part) {
    const held = this.spectrograms.get(part.id) ?? [];
    const isKept = ({ time_start_s, rows }) =>
      rows === part.rows && time_start_s < part.time_start_s && time_start_s > part.time_start_s - MAP_HISTORY_S;
    // Put back last, so that the track that has been silent longest comes first.
    this.spectrograms.delete(part.id);
    this.spectrograms.set(part.id, [...held.filter(isKept).slice(-MAX_MAPS), part]);
    if (this.spectrograms.size > MAX_SPECTROGRAMS) this.spectrograms.delete(this.spectrograms.keys().next().value);
  }

  #addMap(map) {
    const axes = ["rows", "cols", "range_start_m", "range_step_m", "velocity_start_mps", "velocity_step_mps"];
    if (axes.some((key) => map[key] !== this.map?.[key])) this.maps = [];
    // After a reconnection the server sends its last few maps again.
    this.maps = this.maps.filter(({ frame }) => frame < map.frame);
    this.maps.push(map);
    while (this.maps.length > MAX_MAPS || map.time_s - this.maps[1]?.time_s > MAP_HISTORY_S) this.maps.shift();
  }

  #record(message, kind, items) {
    if (items.length === 0) return;
    const { time_s } = message;
    this.log.push({ time_s, fields: fieldsOf(message), kind, items, message: this.status?.message ?? "" });
    this.logItems += items.length;
    while (this.logItems > MAX_LOG_ITEMS || time_s - this.log[0].time_s > LOG_S) {
      this.logItems -= this.log.shift().items.length;
    }
  }

  #extendTrails({ time_s, tracks }) {
    const trails = new Map();
    for (const { id, range_m, velocity_mps, azimuth_deg, x_m, y_m } of tracks) {
      let trail = this.trails.get(id) ?? [];
      const gap = time_s - (trail.at(-1)?.time_s ?? -Infinity);
      if (gap < 0 || gap > MAX_LAG_S) trail = [];
      if (trail.length === 0 || gap >= TRAIL_STEP_S) trail.push({ time_s, range_m, velocity_mps, azimuth_deg, x_m, y_m });
      while (time_s - trail[0].time_s > TRAIL_S) trail.shift();
      trails.set(id, trail);
    }
    this.trails = trails;
  }
}

/** Whether a track's object is more than a point. */
export const isBody = (track) => Boolean(track.range_extent_m || track.velocity_extent_mps);

/** A record's numbers, flags and lists of numbers, without its lists of records. */
export const fieldsOf = (record) =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => typeof value !== "object" || typeof value[0] === "number"));

export const polar = (range_m, azimuth_deg) => [Math.sin, Math.cos].map((part) => range_m * part(azimuth_deg * RADIANS));

/** The outer edges of a map's cells: x in metres, y in m/s. */
export function extentOf(map) {
  const edges = (start, step, cells) => [start - step / 2, start + step * (cells - 0.5)];
  return {
    x: edges(map.range_start_m, map.range_step_m, map.cols),
    y: edges(map.velocity_start_mps, map.velocity_step_mps, map.rows),
  };
}

export const columnAt = (map, range_m) => Math.round((range_m - map.range_start_m) / map.range_step_m);

export const rowAt = (map, velocity_mps) => Math.round((velocity_mps - map.velocity_start_mps) / map.velocity_step_mps);
