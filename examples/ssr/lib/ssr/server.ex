defmodule Ssr.Server do
  @moduledoc """
  Just enough HTTP to send `Ssr.page/1` as a chunked response, with no dependency. A Phoenix
  controller does the same with `Plug.Conn.send_chunked/2` and `Plug.Conn.chunk/2`.
  """

  @doc "Answers `GET /Holder` on loopback, one request at a time. Port 0 takes a free one."
  @spec serve(:inet.port_number()) :: no_return()
  def serve(port) do
    {:ok, listener} =
      :gen_tcp.listen(port, ip: :loopback, packet: :http_bin, active: false, reuseaddr: true)

    {:ok, port} = :inet.port(listener)
    IO.puts("Serving http://127.0.0.1:#{port}/")
    accept(listener)
  end

  defp accept(listener) do
    {:ok, socket} = :gen_tcp.accept(listener)

    with {:ok, {:http_request, :GET, {:abs_path, "/" <> holder}, _}} <- :gen_tcp.recv(socket, 0),
         {:ok, :http_eoh} <- skip_headers(socket),
         do: respond(socket, Ssr.page(holder))

    :gen_tcp.close(socket)
    accept(listener)
  end

  defp skip_headers(socket) do
    with {:ok, {:http_header, _, _, _, _}} <- :gen_tcp.recv(socket, 0), do: skip_headers(socket)
  end

  defp respond(socket, parts) do
    head = """
    HTTP/1.1 200 OK\r
    content-type: text/html; charset=utf-8\r
    transfer-encoding: chunked\r
    connection: close\r
    \r
    """

    chunks = Stream.map(parts, &[Integer.to_string(byte_size(&1), 16), "\r\n", &1, "\r\n"])

    # If the client has gone, this halts the stream, and React stops rendering.
    [[head], chunks, ["0\r\n\r\n"]]
    |> Stream.concat()
    |> Enum.all?(&(:gen_tcp.send(socket, &1) == :ok))
  end
end
