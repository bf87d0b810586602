export const LEFT_OUT = [];
