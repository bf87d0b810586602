/** What a scheduler has exchanged with other nodes. Every kind of signal counts as a message. */
export class Traffic {
  messagesIn = 0;
  messagesOut = 0;
  bytesIn = 0;
  bytesOut = 0;
}
