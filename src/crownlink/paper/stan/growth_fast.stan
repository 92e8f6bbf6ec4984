// The posterior of growth.stan, made quick to sample. Tests hold the two to the same density and
// gradient.
// - The sampler moves in whitened coordinates, in which the posterior is nearly a standard normal.
// - The sums over trees are in growth_fast.hpp, which reads the trees from a binary file.
functions {
  #include intervals.stanfunctions

  real total_misfit(int family, vector level, vector settings, vector decorrelation);
  vector warp_at(real u, data vector knots, data real step_width, data matrix warp);
  real average_growth(int family, vector level, vector settings);
}
data {
  int<lower=1, upper=4> family;
  int<lower=0> p;
  int<lower=1> intervals;
  vector[intervals] rows_by_turn;
  int<lower=0, upper=1> by_size;
  int<lower=0, upper=1> by_years;
  real total_log_size;  // of volume / spread_volume
  real total_log_years;  // of years / spread_years

  real<lower=0> reference_volume;
  real<lower=0> spread_volume;
  real<lower=0> growth_unit;
  real<lower=0> beta0_sd;
  real<lower=0> beta_sd;
  int<lower=0, upper=1> beta0_at_median;
  int<lower=0, upper=1> beta_at_median;
  real<lower=0> tau_max;
  real<lower=0> delta_sd;
  real<lower=0> omega_shape;
  real<lower=0> omega_rate;

  // growth.stan's parameters as one vector: which are bounded, and how they are whitened.
  int<lower=1> d;
  array[d] int<lower=0, upper=2> bounds;
  vector[d] low;
  vector[d] high;
  vector[d] centre;
  matrix[d, d] whitening;
  real pivot;
  real<lower=0> pivot_width;

  // As fitting/warp.py explains.
  int<lower=0> steps;
  vector[steps] knots;
  real<lower=0> step_width;
  matrix[3, 2 + steps] warp;
}
transformed data {
  int curved = family <= 3;
  int skewed = family <= 2;
  int heavy = family == 1;
  real n = sum(rows_by_turn);
  int at_level = 2 * curved + 1;
  int at_scale = at_level + p + 1;
  int at_powers = at_scale + skewed + heavy + 1;
}
parameters {
  vector[d] z;
}
transformed parameters {
  array[curved] real alpha;
  array[curved] real gamma;
  real beta0;
  vector[p] beta;
  real tau;
  array[skewed] real delta;
  array[heavy] real omega;
  array[by_size] real spread_power;
  array[by_years] real interval_power;
  vector[intervals - 1] rho;
  real log_jacobian = 0;
  {
    vector[d] value = centre + whitening * z;
    if (curved && steps > 0) {
      vector[4] warped = warp_at(value[2], knots, step_width, warp);
      log_jacobian += warped[3] + warped[4];
      value[1] = warped[2] + value[1] * exp(warped[3]);
      value[2] = warped[1];
    }
    if (curved) {
      // Where the data pin only the slope of the curve, alpha and gamma lie on an L-shaped ridge.
      // Shortening its arm along gamma straightens it.
      log_jacobian += log(cosh(value[2] / pivot_width));
      value[2] = pivot + pivot_width * sinh(value[2] / pivot_width);
    }
    for (i in 1:d) {
      if (bounds[i] == 1) {
        log_jacobian += value[i];
        value[i] = exp(value[i]);
      } else if (bounds[i] == 2) {
        log_jacobian += log(high[i] - low[i]) + log_inv_logit(value[i]) + log1m_inv_logit(value[i]);
        value[i] = low[i] + (high[i] - low[i]) * inv_logit(value[i]);
      }
    }
    real reference_saturation = 1;
    if (curved) {
      alpha[1] = value[1];
      gamma[1] = value[2];
      reference_saturation = inv_logit(alpha[1] * log(reference_volume / gamma[1]));
    }
    beta0 = growth_unit / reference_saturation * value[at_level];
    beta = growth_unit / reference_saturation * value[(at_level + 1):(at_level + p)];
    tau = value[at_scale];
    if (skewed) delta[1] = value[at_scale + 1];
    if (heavy) {
      omega[1] = 2 / (1 - square(tau / tau_max)) + value[at_scale + 2];
      tau *= sqrt(omega[1] / (omega[1] - 2));
    }
    if (by_size) spread_power[1] = value[at_powers];
    if (by_years) interval_power[1] = value[at_powers + by_size];
    rho = tail(value, intervals - 1);
    log_jacobian += -(p + 1) * log(reference_saturation) + log(tau / value[at_scale]);
  }
}
model {
  target += log_jacobian;
  real median_saturation = curved ? inv_logit(alpha[1] * log(spread_volume / gamma[1])) : 1;
  beta0 ~ normal(0, beta0_at_median ? beta0_sd / median_saturation : beta0_sd);
  beta ~ normal(0, beta_at_median ? beta_sd / median_saturation : beta_sd);

  // An error e enters through u = slope e + shift. The header says what it sums for each family.
  real slope = 1;
  real shift = 0;
  real skew = 0;
  real narrowness = 1;
  real weight = 1;
  if (heavy) {
    delta ~ normal(0, delta_sd);
    omega ~ gamma(omega_shape, omega_rate);
    real c = exp(lgamma((omega[1] + 1) / 2) - lgamma(omega[1] / 2)) / sqrt(pi() * (omega[1] - 2));
    skew = delta[1];
    shift = 4 * skew * c * (omega[1] - 2) / (omega[1] - 1);
    slope = sqrt(1 + 3 * square(skew) - square(shift));
    narrowness = inv(square(1 - square(skew)) * (omega[1] - 2));
    weight = (omega[1] + 1) / 2;
    target += n * log(c);
  } else if (skewed) {
    skew = delta[1] / sqrt(1 - square(delta[1]));
    shift = delta[1] * sqrt(2 / pi());
    slope = sqrt(1 - square(shift));
  }
  real size_power = sum(spread_power);
  real years_power = sum(interval_power);
  matrix[intervals, intervals] w = decorrelation(rho);
  vector[9] settings = [sum(alpha), curved ? log(gamma[1]) : 0, log(tau), size_power, years_power,
                        slope, shift, skew, narrowness]';
  target += n * log(slope / tau) - size_power * total_log_size - years_power * total_log_years
            + dot_product(rows_by_turn, log(diagonal(w)))
            - weight * total_misfit(family, append_row(beta0, beta), settings, to_vector(w'));
}
generated quantities {
  real mean_growth = average_growth(family, append_row(beta0, beta),
                                    [sum(alpha), curved ? log(gamma[1]) : 0]');
}
