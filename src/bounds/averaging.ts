/** The newest value's weight in one of Adam's averages, which keeps it corrected for bias. Steps count from 1. */
export const averagingWeight = (decay: number, step: number): number => (1 - decay) / (1 - decay ** step);
