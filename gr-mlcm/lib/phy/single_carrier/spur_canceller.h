#pragma once

#include "phy/single_carrier/equaliser.h"
#include "phy/single_carrier/single_carrier.h"

namespace mlcm {

/// Corrects a filter's DC offset and carrier leakage by what the known symbols still show of them.
///
/// The `symbols` of one frame were read from `position` on, `step` samples apart. It returns
/// whether the correction was so large that they should be read again. Only known symbols are used,
/// because a blind DC blocker would take the mean of the cells too.
bool cancel_spurs(const SingleCarrierFormat& format, MatchedFilter& filter,
                  const Equaliser& equaliser, double position, double step, const Symbol* symbols,
                  const Symbol* known);

}  // namespace mlcm
