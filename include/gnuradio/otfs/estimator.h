// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/window.h>

#include <optional>

namespace gr::otfs {

/*!
 * \brief Estimates each target's range and velocity to a fraction of a bin.
 *
 * Inputs: the CFAR's maps; for "refined", also the grids X and Y that the correlator took.
 * Message ports: `reports`, a dict for every frame; `maps`, a pair of a header and the cells'
 * power, about 20 times a second of signal.
 * Output (optional): one byte a report, tagged `report` and `map`. Unlike a message queue it has
 * back-pressure.
 *
 * Tags: from the maps it reads `otfs_detections`, `otfs_frame`, `otfs_offset` and `otfs_clutter`.
 * It checks `otfs_stream` on every input, as gr::otfs::modulator does, and passes no tag on.
 */
class OTFS_API estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<estimator>;

    /*!
     * \param method "refined", the joint maximum-likelihood fit; "difference", the paper's;
     *        or "integer"
     * \param max_targets bounds the work per frame; a report says when it was hit
     * \param channel what "refined" fits: "air", "ideal", or "auto", which is the air for an
     *        exact map and whichever fits better for a circular one
     * \param pulse_error_db how far the radio's pulse may be from the model; echoes that much
     *        weaker than a neighbour are not reported. About -20 for a radio; -70 if not given.
     * \param detections_only "refined" fits only the map's detections, and searches for no more
     */
    static sptr make(const window& window,
                     const std::string& method = "refined",
                     int max_targets = 32,
                     const std::string& channel = "auto",
                     std::optional<double> pulse_error_db = std::nullopt,
                     bool detections_only = false);

    //! Frames that gave no report because they held NaN or Inf.
    virtual uint64_t frames_skipped() const = 0;
};

} // namespace gr::otfs
