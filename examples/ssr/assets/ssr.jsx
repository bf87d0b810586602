/** @jsxRuntime automatic */
import { QRCodeSVG } from "qrcode.react";
import { Suspense, use } from "react";
import { renderToReadableStream, renderToString } from "react-dom/server";

function Ticket({ ticket }) {
  return (
    <article>
      <h1>{`${ticket.holder}, ${ticket.day}`}</h1>
      <QRCodeSVG value={ticket.url} />
    </article>
  );
}

function Seat({ seat }) {
  return <p>{`Your seat is ${use(seat)}`}</p>;
}

export const render = (props) => renderToString(<Ticket {...props} />);

/** The ticket goes out at once, and the seat when a slow lookup has found it. */
export function page(props) {
  const seat = new Promise((resolve) => setTimeout(resolve, 200, "12A"));
  return renderToReadableStream(
    <html>
      <body>
        <Ticket {...props} />
        <Suspense fallback={<p>Finding a seat</p>}>
          <Seat seat={seat} />
        </Suspense>
      </body>
    </html>,
  );
}
