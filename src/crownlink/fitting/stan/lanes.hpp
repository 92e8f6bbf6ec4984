// What the programs' sums over trees share.
//
// Trees come in blocks of kLanes, and every loop over lanes is plain arithmetic that the compiler
// vectorises. Each lane keeps its own sums, so that no addition has to be reordered.

// On a small sample, checking indices takes a good part of the time.
#define STAN_NO_RANGE_CHECKS
#define EIGEN_NO_DEBUG
#include <stan/model/model_header.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <vector>

#define INLINE inline __attribute__((always_inline))
#define EACH_LANE _Pragma("GCC ivdep") for (int i = 0; i < kLanes; ++i)

namespace crownlink {

constexpr int kLanes = 32;

struct alignas(64) Lanes {
  double value[kLanes];
  double& operator[](int i) { return value[i]; }
  double operator[](int i) const { return value[i]; }
};

// Parsing the trees from JSON would take longer than sampling.
template <typename Line>
const std::vector<Line>& trees() {
  static const std::vector<Line> stored = [] {
    const char* path = std::getenv("CROWNLINK_TREES");
    std::ifstream file(path ? path : "", std::ios::binary | std::ios::ate);
    if (!file) throw std::runtime_error("CROWNLINK_TREES names no readable file");
    std::vector<Line> lanes(file.tellg() / sizeof(Line));
    if (!file.seekg(0).read(reinterpret_cast<char*>(lanes.data()), lanes.size() * sizeof(Line)))
      throw std::runtime_error("the file of trees could not be read");
    return lanes;
  }();
  return stored;
}

// exp to 13 digits, held within e^±300, with no call or branch to stop vectorising.
INLINE double quick_exp(double x) {
  x = (std::fabs(x + 300) - std::fabs(x - 300)) / 2;
  constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const double rounded = x * M_LOG2E + kRounder;
  const double r = x - (rounded - kRounder) * M_LN2, r2 = r * r, r4 = r2 * r2;
  const double series =
      (1 + r) + r2 * (1. / 2 + r * (1. / 6)) +
      r4 * ((1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040)) +
            r4 * ((1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800))));
  std::uint64_t bits;
  std::memcpy(&bits, &rounded, sizeof bits);
  bits = (bits + 1023) << 52;
  double power_of_two;
  std::memcpy(&power_of_two, &bits, sizeof bits);
  return series * power_of_two;
}

template <typename Values>
INLINE double sum(const Values& lanes) {
  double total = 0;
  for (int i = 0; i < kLanes; ++i) total += lanes[i];
  return total;
}

// One logarithm serves eight values. Should their product overflow, Stan rejects the point.
template <typename Values>
INLINE double sum_of_logs(const Values& lanes) {
  double total = 0;
  for (int first = 0; first < kLanes / 8; ++first) {
    double product = 1;
    for (int i = first; i < kLanes; i += kLanes / 8) product *= lanes[i];
    total += std::log(product);
  }
  return total;
}

// The processor is asked at run time, so a program built on one cluster node runs on all others.
#if defined(__x86_64__)
template <auto function, typename... Arguments>
__attribute__((target("avx2,fma"))) double with_avx2(Arguments... arguments) {
  return function(arguments...);
}

template <auto function, typename... Arguments>
__attribute__((target("avx512f,avx512dq,fma"))) double with_avx512(Arguments... arguments) {
  return function(arguments...);
}
#endif

template <auto function, typename... Arguments>
double at_best_speed(Arguments... arguments) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512dq")) return with_avx512<function>(arguments...);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return with_avx2<function>(arguments...);
#endif
  return function(arguments...);
}

// A sum whose gradient was worked out by hand, as Stan's differentiation takes it.
template <typename Scalar>
Scalar with_gradient(double total, const Eigen::Matrix<Scalar, -1, 1>& inputs,
                     const std::vector<double>& gradient) {
  if constexpr (stan::is_var<Scalar>::value) {
    const std::vector<Scalar> operands(inputs.data(), inputs.data() + inputs.size());
    return stan::math::precomputed_gradients(total, operands, gradient);
  } else {
    return total;
  }
}

}  // namespace crownlink
