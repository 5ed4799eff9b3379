"""`otfs dashboard`: show a running radar in a browser."""

import click

from ..dashboard.launch import DEFAULT_HOST, DEFAULT_PORT, listen, url_of
from ..wire.messages import DEFAULT_ADDRESS


@click.command("dashboard")
@click.option(
    "--connect",
    default=DEFAULT_ADDRESS,
    show_default=True,
    metavar="ADDRESS",
    help="The ZMQ address that the radar publishes on.",
)
@click.option(
    "--host",
    default=DEFAULT_HOST,
    show_default=True,
    help="The address to serve on. 0.0.0.0 opens the page to the network, with no password.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"The port to serve on.  [default: {DEFAULT_PORT}, or a free one if that is taken]",
)
@click.option(
    "--allow-host",
    multiple=True,
    metavar="NAME",
    help="A host name that browsers may use, besides localhost and IP addresses. Repeatable.",
)
def command(connect: str, host: str, port: int | None, allow_host: tuple[str, ...]) -> None:
    """Show a running radar in a browser."""
    # Imported late, so that `otfs --help` does not load aiohttp.
    from ..dashboard.feed import Feed
    from ..dashboard.server import serve

    feed = Feed(connect)
    listener = listen(host=host, port=port)
    click.echo(f"Dashboard: {url_of(listener)}", err=True)
    serve(feed, listener, host_names=(host, *allow_host))
