// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "kernel/waveform/modem.h"
#include <gnuradio/otfs/demodulator.h>
#include <gnuradio/otfs/modulator.h>

namespace gr::otfs {
namespace {

class modulator_impl : public modulator, frame_block
{
public:
    explicit modulator_impl(const frame& frame)
        : gr::block("otfs_modulator", complex_ports(1), complex_ports(1)),
          frame_block({ frame.grid_len() }, frame.frame_len()),
          d_modem(frame)
    {
        declare_streams({ streams::grids(frame) }, { streams::samples(frame) });
    }

private:
    void process(const batch& frames) override
    {
        for (int i = 0; i < frames.count; ++i)
            d_modem.modulate(frames.in[0][i], frames.out[i]);
    }

    kernel::modem d_modem;
};

class demodulator_impl : public demodulator, frame_block
{
public:
    explicit demodulator_impl(const frame& frame)
        : gr::block("otfs_demodulator", complex_ports(1), complex_ports(1)),
          frame_block({ frame.frame_len() }, frame.grid_len()),
          d_modem(frame)
    {
        declare_streams({ streams::samples(frame) }, { streams::grids(frame) | streams::received });
    }

private:
    void process(const batch& frames) override
    {
        for (int i = 0; i < frames.count; ++i)
            d_modem.demodulate(frames.in[0][i], frames.out[i]);
    }

    kernel::modem d_modem;
};

} // namespace

modulator::sptr modulator::make(const frame& frame)
{
    return gnuradio::make_block_sptr<modulator_impl>(frame);
}

demodulator::sptr demodulator::make(const frame& frame)
{
    return gnuradio::make_block_sptr<demodulator_impl>(frame);
}

} // namespace gr::otfs
