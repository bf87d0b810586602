// The peer of a stream between two groups: the same stream between two workers, by `postMessage`.
// The first message gives a worker its port. A number then makes it send that many messages.

const scope = globalThis as unknown as Worker;

scope.onmessage = ({ data: port }: MessageEvent<MessagePort>) => {
  let count = 0;
  port.onmessage = ({ data }) => {
    if (typeof data === "number") return scope.postMessage(data);
    if (data !== "take_count") return void count++;
    port.postMessage(count);
    count = 0;
  };
  scope.onmessage = ({ data: total }) => {
    for (let i = 0; i < total; i++) port.postMessage(["get", "user:42", 7]);
    port.postMessage("take_count");
  };
};
