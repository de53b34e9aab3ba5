import type { SlotData } from "../../core/market-data.js";
import type { SeededRandom } from "./seeded.js";

export const DEMO_SLOT_MINUTES = 30;
const SLOT_HOURS = DEMO_SLOT_MINUTES / 60;
const SUNRISE_HOUR = 4.5;
const SUNSET_HOUR = 19.5;
const SOLAR_SHARE = 0.45;

/** One slot's weather, which all households share. */
export interface Weather {
  /** At the middle of the slot. */
  hour: number;
  /** The part of a clear sky's light that gets through, and what the forecast said. */
  clearness: number;
  forecastClearness: number;
}

const clamp = (value: number, min: number, max: number): number => Math.min(max, Math.max(min, value));

/** A bell around `peakHour` that wraps at midnight. */
function bump(hour: number, peakHour: number, widthHours: number): number {
  const distance = Math.abs(hour - peakHour);
  return Math.exp(-0.5 * (Math.min(distance, 24 - distance) / widthHours) ** 2);
}

/** A clear sky's output, from 0 to 1. */
export function sunlight(hour: number): number {
  const partOfDay = (hour - SUNRISE_HOUR) / (SUNSET_HOUR - SUNRISE_HOUR);
  return partOfDay > 0 && partOfDay < 1 ? Math.sin(Math.PI * partOfDay) ** 2 : 0;
}

/** How busy homes are, from 0 to about 1. */
export const activity = (hour: number): number =>
  0.55 * bump(hour, 7.5, 1.1) + 0.25 * bump(hour, 13, 3) + bump(hour, 19, 2);

/** The forecast knows each day's character, but not its passing clouds. */
export function makeWeather(random: SeededRandom, slotCount: number): Weather[] {
  let forecastClearness = 0;
  let clouds = 0;
  return Array.from({ length: slotCount }, (_, slot) => {
    const startHour = (slot * SLOT_HOURS) % 24;
    if (startHour === 0) forecastClearness = random.between(0.6, 0.85);
    clouds = 0.7 * clouds + 0.12 * random.normal();
    return {
      hour: startHour + SLOT_HOURS / 2,
      clearness: clamp(forecastClearness + clouds, 0.1, 1),
      forecastClearness,
    };
  });
}

/** One household's readings, with the bids that it would like to have accepted. */
export function makeHouseholdSlots(random: SeededRandom, weather: Weather[]): SlotData[] {
  const standbyW = random.between(80, 220);
  const busyW = random.between(350, 1300);
  const lateHours = random.between(-1, 1);
  const panelsW = random.chance(SOLAR_SHARE) ? random.between(2000, 5500) : 0;
  const westHours = random.between(-0.5, 0.5);
  let drift = 0;

  return weather.map(({ hour, clearness, forecastClearness }) => {
    const busy = activity(hour - lateHours);
    const usualW = standbyW + busyW * busy;
    drift = 0.6 * drift + 0.18 * random.normal();
    // An oven or a washing machine, which no forecast sees coming.
    const applianceW = random.chance(0.1 * busy) ? random.between(600, 2200) : 0;
    const loadW = usualW * Math.exp(drift) + applianceW;
    const clearSkyW = panelsW * sunlight(hour - westHours);
    const solarW = clearSkyW > 0 ? clearSkyW * clearness * random.between(0.92, 1.08) : 0;
    // Load and sun vary within a slot, so some of the sun is exported even while the home imports.
    const selfUsedW = (loadW * solarW) / (loadW ** 4 + solarW ** 4) ** 0.25;
    const offerWh = Math.round((clearSkyW * forecastClearness - usualW - 140 * busy) * SLOT_HOURS);
    return {
      importWh: Math.round(Math.max(0, loadW - selfUsedW) * SLOT_HOURS),
      exportWh: Math.round(Math.max(0, solarW - selfUsedW) * SLOT_HOURS),
      bidWh: offerWh || 0, // Never -0, which encoders treat as a float.
    };
  });
}
