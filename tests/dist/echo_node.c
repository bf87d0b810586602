/* A C node on libei, which speaks pass-through frames only. It answers {From, Term} with
 * {self(), Term}, and prints each link and exit. Usage: echo_node COOKIE [PEER]
 * With PEER it dials that node and greets its process `inbox`; without, it waits to be dialled. */
#include <arpa/inet.h>
#include <ei.h>
#include <stdio.h>

int main(int argc, char **argv) {
  struct in_addr loopback = {htonl(INADDR_LOOPBACK)};
  ei_cnode node;
  ErlConnect peer;
  erlang_msg message;
  erlang_pid from;
  ei_x_buff in, out;
  int fd, got, port = 0;
  ei_init();
  ei_x_new(&in);
  ei_x_new_with_version(&out);
  ei_connect_xinit(&node, "127.0.0.1", "c", "c@127.0.0.1", &loopback, argv[1], 5);
  if (argc > 2) {
    if ((fd = ei_connect(&node, argv[2])) < 0) return 1;
    ei_x_encode_pid(&out, ei_self(&node));
    ei_reg_send(&node, fd, "inbox", out.buff, out.index);
  } else {
    int listener = ei_xlisten(&node, &loopback, &port, 5);
    if (listener < 0 || ei_publish(&node, port) < 0) return 1;
    puts("listening");
    fflush(stdout);
    if ((fd = ei_accept_tmo(&node, listener, &peer, 20000)) < 0) return 1;
  }
  while (in.index = 0, (got = ei_xreceive_msg(fd, &message, &in)) != ERL_ERROR) {
    int at = 0, unused;
    if (got == ERL_TICK) continue;
    if (message.msgtype == ERL_LINK) puts("link");
    if (message.msgtype == ERL_EXIT) puts("exit");
    if (message.msgtype != ERL_SEND && message.msgtype != ERL_REG_SEND) continue;
    ei_decode_version(in.buff, &at, &unused);
    ei_decode_tuple_header(in.buff, &at, &unused);
    ei_decode_pid(in.buff, &at, &from);
    out.index = 1;
    ei_x_encode_tuple_header(&out, 2);
    ei_x_encode_pid(&out, ei_self(&node));
    ei_x_append_buf(&out, in.buff + at, in.index - at);
    ei_send(fd, &from, out.buff, out.index);
  }
  return 0;
}
