/** Values in one sample: a colour image of 2,048 × 2,048 fits. */
export const MAX_SAMPLE_VALUES = 2 ** 24;

/** Memory for the samples that are kept. */
export const MAX_DATASET_BYTES = 2 ** 30;

/** Far above any classifier's outputs, so a larger number is an identifier or damage. */
export const MAX_LABEL = 2 ** 20 - 1;

export const MAX_AXES = 8;
