# How the Snakemake workflow catalog presents crownlink.
usage:
  mandatory-flags:
    desc: >-
      No flag is needed, but the environment that runs Snakemake must have the crownlink package,
      which checks the config.
  software-stack-deployment:
    conda: true
  report: true
