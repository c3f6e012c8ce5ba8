// The site and its sensors' health. Tables by name are Maps, since a user's name may be "constructor" or "__proto__".

import { get } from "./feed.js";

/** @import { Health, Site } from "./types.js" */

/** @type {() => Promise<Site>} */
export async function getSite() {
  const site = await get("ui/site");
  return { ...site, sensors: new Map(site.sensors.map((sensor) => [sensor.name, sensor])) };
}

/** @type {() => Promise<Health>} */
export async function getHealth() {
  const health = await get("ui/health");
  const sensors = new Map(health.sensors.map((sensor) => [sensor.sensor, sensor]));
  return { ...health, sensors, residuals: new Map(health.residuals) };
}

/** @type {() => Health} */
export const noHealth = () => ({
  revision: "",
  now: 0,
  connected: false,
  unready: "",
  compiled: null,
  received: 0,
  fixes: 0,
  unused: [],
  sensors: new Map(),
  residuals: new Map(),
  firing: [],
  resolved: [],
});
