defmodule Ssr do
  @moduledoc "A ticket with a QR code, which the components of assets/ssr.jsx render."

  @doc "The ticket's HTML."
  @spec render(String.t()) :: String.t()
  def render(holder), do: Beamlet.call!(Ssr.JS, "ssr", :render, [props(holder)])

  @doc "A whole page, in the parts that React sends as each is ready."
  @spec page(String.t()) :: Enumerable.t()
  def page(holder), do: Beamlet.stream(Ssr.JS, "ssr", :page, [props(holder)])

  defp props(holder) do
    url = "https://example.com/tickets/" <> URI.encode_www_form(holder)
    %{ticket: %{holder: holder, day: ~D[2030-05-17], url: url}}
  end
end
