// The arguments that cmdstanpy passes to a CmdStan program for adaptive NUTS and log_prob.
#pragma once

#include <map>
#include <set>
#include <stdexcept>
#include <string>

class Arguments {
 public:
  // Anything not listed in `values_` is an error, so that no option is silently ignored.
  Arguments(int count, char** words) {
    const std::set<std::string> groups{"adapt", "data", "output", "random"};
    std::string group;
    for (int i = 1; i < count; ++i) {
      const std::string word = words[i];
      if (groups.count(word)) {
        group = word;
        continue;
      }
      const auto equals = word.find('=');
      std::string key = word.substr(0, equals);
      if (key == "file") key = group + "_file";
      if (equals == std::string::npos || !values_.count(key)) throw unsupported(word);
      values_[key] = word.substr(equals + 1);
    }
    require("method", {"sample", "log_prob"});
    require("algorithm", {"hmc"});
    require("engine", {"nuts"});
    require("engaged", {"1"});
    require("metric", {"diag_e", "dense_e"});
  }

  const std::string& text(const std::string& key) const { return values_.at(key); }
  unsigned whole(const std::string& key) const { return std::stoul(text(key)); }
  double real(const std::string& key) const { return std::stod(text(key)); }

 private:
  static std::invalid_argument unsupported(const std::string& word) {
    return std::invalid_argument("crownlink's Stan launcher runs no sampler but adaptive NUTS, and "
                                 "has no '" + word + "'. Install CmdStan and set CMDSTAN to use it.");
  }

  void require(const std::string& key, const std::set<std::string>& allowed) const {
    if (!allowed.count(text(key))) throw unsupported(key + "=" + text(key));
  }

  // CmdStan's defaults.
  std::map<std::string, std::string> values_{
      {"algorithm", "hmc"},   {"data_file", ""},       {"delta", "0.8"},
      {"engaged", "1"},       {"engine", "nuts"},      {"id", "1"},
      {"init", "2"},          {"init_buffer", "75"},   {"max_depth", "10"},
      {"method", "sample"},   {"metric", "diag_e"},    {"metric_file", ""},
      {"num_samples", "1000"}, {"num_warmup", "1000"}, {"output_file", "output.csv"},
      {"refresh", "100"},     {"save_warmup", "0"},    {"seed", "0"},
      {"sig_figs", "8"},      {"stepsize", "1"},       {"term_buffer", "50"},
      {"thin", "1"},          {"unconstrained_params", ""},
      {"window", "25"}};
};
