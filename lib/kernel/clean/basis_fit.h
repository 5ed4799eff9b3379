// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/channels.h"
#include "kernel/clean/cleaning.h"
#include "kernel/dsp/planar_fft.h"

#include <Eigen/Core>

namespace gr::otfs::kernel {

//! A signal whose delayed copies, each with a gain of its own, are fitted. It is 0 outside its
//! span.
struct basis_signal {
    span<const cfloat> signal;
    std::vector<int> lags; //!< ascending
};

std::vector<int> lag_range(int first, int last);

/*!
 * The joint least-squares fit of a signal by the lags of a list of basis signals. Several channels
 * share the basis, its Gram matrix and the factors of that, and each has its own gains.
 *
 * Each solve() fits what the last subtract() left, so the list may grow in between. Given that
 * residual blanked and notched, repeated solves converge to the fit that ignores what was cut out.
 */
class basis_fit
{
public:
    //! \param fitted the samples that count
    //! \param first_lag,last_lag bound every basis signal's lags
    basis_fit(sample_range fitted, int first_lag, int last_lag, bool with_dc);

    void clear(int channels);
    /*!
     * Adds signals that stand or fall together, and returns their group's number. They must last
     * until clear(). The next solve() drops a group `on_trial` unless it explains more than noise
     * in some channel.
     */
    int add(const std::vector<basis_signal>& group, bool on_trial);

    //! Returns the energy that subtract() would now remove from each channel.
    //! \param kept_share of the fitted samples, that are not blanked in `residual`
    //! \param groups how many of the first groups take part
    Eigen::ArrayXd
    solve(const channels_in& residual, double kept_share = 1, size_t groups = SIZE_MAX);
    //! Of each channel that the last solve() was given, on the fitted samples.
    const Eigen::ArrayXd& residual_energies() const { return d_energies; }
    //! out = residual less the last solve()'s fit, on the fitted samples. They may be one array.
    void subtract(const channels_in& residual, const channels_out& out);

    //! Adds to `out` all that was subtracted of these groups, and forgets their gains.
    void restore(const std::vector<int>& groups, const channels_out& out);

    bool kept(int group) const { return d_groups[group].kept; }
    //! All that was subtracted so far: a row for each lag of each of the group's signals, and a
    //! column for each channel.
    Eigen::MatrixXcd gains(int group) const;
    //! Over all channels.
    double energy_subtracted(int group) const;

private:
    struct member {
        basis_signal basis;
        int group;
        int first_column;
    };
    struct column_group {
        int first_column, columns;
        bool on_trial, kept;
    };

    planar_ptr spectrum(size_t member, int block) { return d_spectra[member].at(block * d_len); }
    void prefetch_spectrum(size_t member, int block);
    void load_fitted(span<const cfloat> signal, int lag, int block);
    Eigen::VectorXcd to_lags(planar_ptr cross_spectrum);
    Eigen::MatrixXcd correlate(const channels_in& residual);
    void fill_gram(const member& a, const member& b, const Eigen::VectorXcd& first_sums);
    void fill_dc(const member& b, cdouble sum);
    double price(const column_group& group) const;
    bool drop_failed_trial(const Eigen::MatrixXd& explained, const Eigen::ArrayXd& noise_powers);

    sample_range d_fitted;
    int d_lowest, d_highest; // the lags that a correlation gives
    bool d_with_dc;
    planar_fft d_fft;
    int d_len, d_hop, d_blocks;
    std::vector<member> d_members;
    std::vector<column_group> d_groups;
    size_t d_known = 0;            // members that are in the Gram matrix
    std::vector<planar> d_spectra; // of each member's overlapping blocks
    planar d_block, d_sums;
    Eigen::ArrayXd d_energies; // of each channel's last residual
    Eigen::MatrixXcd d_gram;   // column 0 is DC
    Eigen::MatrixXcd d_step, d_gains;
};

} // namespace gr::otfs::kernel
