"""Run in a network namespace of its own: sends a datagram from one TUN device over the link.

It prints the payload as the kernel saw it arrive on a second device.
"""

import socket
import subprocess

from gnuradio import blocks, gr, network, otfs

IP_AND_UDP_HEADER_BYTES = 28

frame = otfs.Frame(subcarrier_spacing_hz=39062.5 / 8)
ends = [network.tuntap_pdu(name, 1500, True) for name in ("tun0", "tun1")]
transmitter, receiver = otfs.link_transmitter(frame), otfs.link_receiver(frame)
top = gr.top_block()
throttle = blocks.throttle(gr.sizeof_gr_complex, frame.sample_rate_hz)
top.connect(transmitter, otfs.modulator(frame), throttle, receiver)
top.msg_connect(ends[0], "pdus", transmitter, "pdus")
top.msg_connect(receiver, "pdus", ends[1], "pdus")

setup = """PATH=$PATH:/usr/sbin:/sbin
ip address add 192.0.2.1/24 dev tun0; ip link set tun0 up; ip link set tun1 up"""
subprocess.run(["sh", "-ec", setup], check=True, timeout=60)
with (
    socket.socket(type=socket.SOCK_DGRAM) as out,
    socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as back,
):
    back.bind(("tun1", 0x0800))
    back.settimeout(20)
    top.start()
    out.sendto(b"through the air", ("192.0.2.2", 5000))
    try:
        print(back.recv(1500)[IP_AND_UDP_HEADER_BYTES:].decode())
    finally:
        top.stop()
        top.wait()
