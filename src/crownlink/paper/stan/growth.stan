// The definition of all four growth models. growth_fast.stan samples the same posterior.
//
// A row is one tree's growth over one interval between scans. It has mean mu and standard deviation
//   tau (v / spread_volume)^spread_power (years / spread_years)^interval_power,
// with errors that are skewed t (family 1), skew normal (2) or normal (3 and 4). In families 1 to 3
//   mu = (beta0 + x beta) v^alpha / (gamma^alpha + v^alpha),
// and in family 4 mu = beta0 + x beta, where x includes the scaled volume. The errors of one tree
// have partial autocorrelations rho. A parameter that a model lacks has length 0.
//
// The priors are on those symbols, but the sampler moves in coordinates that the data pin down:
// - growth at a reference volume, since the asymptote trades off against gamma and alpha;
// - the scale of the t, since tau runs away as omega nears 2.
functions {
  #include skew_t.stanfunctions
  #include skew_normal.stanfunctions
  #include intervals.stanfunctions

  vector expected_growth(vector level, vector log_volume, array[] real alpha, array[] real gamma) {
    if (size(alpha) == 0) return level;
    return level .* inv_logit(alpha[1] * (log_volume - log(gamma[1])));
  }
}
data {
  int<lower=1, upper=4> family;
  int<lower=1> n;
  int<lower=0> p;
  vector<lower=0>[n] volume;
  vector[n] growth;
  matrix[n, p] x;
  vector<lower=0>[n] years;
  int<lower=1> intervals;
  array[n] int<lower=1, upper=intervals> turn;  // a tree's rows are adjacent, and count from 1
  vector<lower=0>[n] share;  // of mean_growth

  int<lower=0, upper=1> by_size;
  int<lower=0, upper=1> by_years;
  real<lower=0> spread_volume;  // the median size
  real<lower=0> spread_years;

  real<lower=0> reference_volume;
  real<lower=0> growth_unit;

  array[2] real<lower=0> alpha_bounds;
  array[2] real<lower=0> gamma_bounds;
  real<lower=0> beta0_sd;
  int<lower=0, upper=1> beta0_positive;
  real<lower=0> beta_sd;
  // Whether that sd is of the growth of a tree of median size, and not of the asymptote.
  int<lower=0, upper=1> beta0_at_median;
  int<lower=0, upper=1> beta_at_median;
  real<lower=0> tau_max;
  real<lower=0> delta_sd;
  real<lower=0> omega_shape;
  real<lower=0> omega_rate;
}
transformed data {
  int curved = family <= 3;
  int skewed = family <= 2;
  int heavy = family == 1;
  vector[n] log_volume = log(volume);
  matrix[n, p + 1] design = append_col(rep_vector(1, n), x);
}
parameters {
  array[curved] real<lower=alpha_bounds[1], upper=alpha_bounds[2]> alpha;
  array[curved] real<lower=gamma_bounds[1], upper=gamma_bounds[2]> gamma;
  real<lower=(beta0_positive ? 0 : negative_infinity())> reference_growth;
  vector[p] reference_effect;
  real<lower=0, upper=tau_max> error_scale;
  array[skewed] real<lower=-1, upper=1> delta;
  array[heavy] real<lower=0> omega_excess;
  array[by_size] real<lower=-1, upper=2> spread_power;
  array[by_years] real<lower=-1, upper=0> interval_power;
  vector<lower=-1, upper=1>[intervals - 1] rho;
}
transformed parameters {
  real reference_saturation = curved ? inv_logit(alpha[1] * log(reference_volume / gamma[1])) : 1;
  real beta0 = growth_unit * reference_growth / reference_saturation;
  vector[p] beta = growth_unit * reference_effect / reference_saturation;
  array[heavy] real omega;
  real tau = error_scale;
  if (heavy) {
    // The first term is the omega at which tau would reach tau_max.
    omega[1] = 2 / (1 - square(error_scale / tau_max)) + omega_excess[1];
    tau *= sqrt(omega[1] / (omega[1] - 2));
  }
}
model {
  vector[n] mu = expected_growth(design * append_row(beta0, beta), log_volume, alpha, gamma);
  // Jacobians of the two changes of coordinates. Parameters with no prior here are uniform.
  target += -(p + 1) * log(reference_saturation) + log(tau / error_scale);
  real median_saturation = curved ? inv_logit(alpha[1] * log(spread_volume / gamma[1])) : 1;
  beta0 ~ normal(0, beta0_at_median ? beta0_sd / median_saturation : beta0_sd);
  beta ~ normal(0, beta_at_median ? beta_sd / median_saturation : beta_sd);

  vector[n] log_sd = rep_vector(log(tau), n);
  if (by_size) log_sd += spread_power[1] * (log_volume - log(spread_volume));
  if (by_years) log_sd += interval_power[1] * log(years / spread_years);
  vector[n] z = (growth - mu) .* exp(-log_sd);
  target += -sum(log_sd);
  if (intervals > 1) {
    matrix[intervals, intervals] w = decorrelation(rho);
    vector[n] correlated = z;
    for (i in 1:n) z[i] = w[turn[i], 1:turn[i]] * correlated[(i - turn[i] + 1):i];
    target += sum(log(diagonal(w))[turn]);
  }
  if (heavy) {
    delta ~ normal(0, delta_sd);
    omega ~ gamma(omega_shape, omega_rate);
    z ~ skew_t(rep_vector(0, n), 1, delta[1], omega[1]);
  } else if (skewed) {
    z ~ centred_skew_normal(rep_vector(0, n), 1, delta[1]);
  } else {
    z ~ std_normal();
  }
}
generated quantities {
  real mean_growth = dot_product(share, expected_growth(design * append_row(beta0, beta),
                                                        log_volume, alpha, gamma));
}
