/** Waits for something to settle, but not longer than `timeout` milliseconds. It never rejects. */
export async function atMost(timeout: number, work: Promise<unknown>): Promise<boolean> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<boolean>((resolve) => timer = setTimeout(() => resolve(false), timeout));
  const inTime = await Promise.race([work.then(() => true, () => true), late]);
  clearTimeout(timer);
  return inTime;
}

/** How long a process or a group gets to stop by itself. It is a supervisor's default too. */
export const SHUTDOWN_TIME = 5000;
