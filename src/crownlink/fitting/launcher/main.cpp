// Runs Stan's own adaptive NUTS behind the command line and CSV layout that cmdstanpy expects.
#include <stan/callbacks/interrupt.hpp>
#include <stan/callbacks/stream_logger.hpp>
#include <stan/callbacks/stream_writer.hpp>
#include <stan/callbacks/structured_writer.hpp>
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>
#include <stan/model/model_base.hpp>
#include <stan/services/sample/hmc_nuts_dense_e_adapt.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>
#include <stan/version.hpp>

#include <fstream>
#include <iostream>
#include <memory>

#include "arguments.hpp"

// Defined by the code that stanc generates.
stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed,
                                   std::ostream* messages);

namespace {

using Variables = std::unique_ptr<stan::io::var_context>;

// Dual averaging, as CmdStan sets it.
constexpr double kRegularisation = 0.05;
constexpr double kRelaxation = 0.75;
constexpr double kIterationOffset = 10;
constexpr double kStepSizeJitter = 0;
constexpr double kDefaultInitRadius = 2;

Variables read_variables(const std::string& path) {
  if (path.empty()) return std::make_unique<stan::io::empty_var_context>();
  std::ifstream file(path);
  if (!file) throw std::invalid_argument("cannot read " + path);
  return std::make_unique<stan::json::json_data>(file);
}

Variables read_metric(const std::string& path, bool dense, size_t size) {
  namespace util = stan::services::util;
  if (!path.empty()) return read_variables(path);
  if (dense) return Variables(new auto(util::create_unit_e_dense_inv_metric(size)));
  return Variables(new auto(util::create_unit_e_diag_inv_metric(size)));
}

// `init` is either a radius for random starts or a file of values.
std::pair<Variables, double> read_start(const std::string& init) {
  char* rest;
  const double radius = std::strtod(init.c_str(), &rest);
  if (*rest == '\0') return {read_variables(""), radius};
  return {read_variables(init), kDefaultInitRadius};
}

void write_version(std::ostream& out, const char* prefix) {
  out << prefix << "stan_version_major = " << stan::MAJOR_VERSION << '\n'
      << prefix << "stan_version_minor = " << stan::MINOR_VERSION << '\n'
      << prefix << "stan_version_patch = " << stan::PATCH_VERSION << '\n';
}

void write_header(std::ostream& out, const std::string& model, const Arguments& arguments) {
  write_version(out, "# ");
  out << "# model = " << model << '\n';
  for (const char* key : {"method", "num_samples", "num_warmup", "save_warmup", "thin", "engaged",
                          "delta", "algorithm", "engine", "max_depth", "metric", "stepsize", "id",
                          "seed"})
    out << "# " << key << " = " << arguments.text(key) << '\n';
}

int sample(const Arguments& arguments) {
  const Variables data = read_variables(arguments.text("data_file"));
  stan::model::model_base& model = new_model(*data, arguments.whole("seed"), &std::cout);
  const bool dense = arguments.text("metric") == "dense_e";
  const Variables metric = read_metric(arguments.text("metric_file"), dense, model.num_params_r());
  const auto start = read_start(arguments.text("init"));

  std::ofstream csv(arguments.text("output_file"));
  csv.exceptions(std::ios::failbit | std::ios::badbit);
  csv.precision(arguments.whole("sig_figs"));
  write_header(csv, model.model_name(), arguments);

  stan::callbacks::stream_writer draws(csv, "# ");
  stan::callbacks::stream_logger logger(std::cout, std::cout, std::cout, std::cerr, std::cerr);
  stan::callbacks::interrupt never;
  stan::callbacks::writer discard;
  stan::callbacks::structured_writer discard_metric;
  const auto run = [&](auto&& nuts) {
    return nuts(model, *start.first, *metric, arguments.whole("seed"), arguments.whole("id"),
                start.second, arguments.whole("num_warmup"), arguments.whole("num_samples"),
                arguments.whole("thin"), arguments.whole("save_warmup") != 0,
                arguments.whole("refresh"), arguments.real("stepsize"), kStepSizeJitter,
                arguments.whole("max_depth"), arguments.real("delta"), kRegularisation,
                kRelaxation, kIterationOffset, arguments.whole("init_buffer"),
                arguments.whole("term_buffer"), arguments.whole("window"), never, logger, discard,
                draws, discard, discard_metric);
  };
  namespace nuts = stan::services::sample;
  if (dense) return run([](auto&&... all) { return nuts::hmc_nuts_dense_e_adapt(all...); });
  return run([](auto&&... all) { return nuts::hmc_nuts_diag_e_adapt(all...); });
}

// The log density and its gradient at each point. As CmdStan does, it takes the numbers of the
// file's `params_r` column by column, and cuts them into points.
int log_prob(const Arguments& arguments) {
  const Variables data = read_variables(arguments.text("data_file"));
  stan::model::model_base& model = new_model(*data, arguments.whole("seed"), &std::cout);
  const auto numbers = read_variables(arguments.text("unconstrained_params"))->vals_r("params_r");
  const size_t size = model.num_params_r();

  std::ofstream csv(arguments.text("output_file"));
  csv.exceptions(std::ios::failbit | std::ios::badbit);
  csv.precision(arguments.whole("sig_figs"));
  csv << "lp__";
  for (size_t i = 1; i <= size; ++i) csv << ",g_" << i;
  for (size_t at = 0; at + size <= numbers.size(); at += size) {
    std::vector<double> point(numbers.begin() + at, numbers.begin() + at + size), gradient;
    std::vector<int> no_integers;
    csv << '\n' << stan::model::log_prob_grad<true, true>(model, point, no_integers, gradient);
    for (const double slope : gradient) csv << ',' << slope;
  }
  csv << '\n';
  return 0;
}

}  // namespace

int main(int count, char** words) {
  try {
    if (count == 2 && std::string(words[1]) == "info") {
      write_version(std::cout, "");
      std::cout << "STAN_THREADS=false\n";
      return 0;
    }
    const Arguments arguments(count, words);
    return arguments.text("method") == "sample" ? sample(arguments) : log_prob(arguments);
  } catch (const std::exception& error) {
    std::cerr << "Error: " << error.what() << '\n';
    return 1;
  }
}
