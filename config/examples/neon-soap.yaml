# One square kilometre of Soaproot Saddle, California, from NEON's 1 m canopy height rasters.
#
# Get them from the NEON data portal: product "Ecosystem structure" (DP3.30015.001), site SOAP,
# July 2021 and July 2023 (doi:10.48443/jqqd-1n30, CC BY 4.0). Unpack each year's download into
# the subfolders 2021 and 2023 of one folder, and name that folder:
#
#   crownlink run config/examples/neon-soap.yaml --config data_dir=FOLDER
#
# For more tiles, widen the patterns, as in 2021/**/*_CHM.tif.
name: neon-soap
data_dir: data/neon-soap
scans:
  - name: "2021"
    date: 2021-07-12
    chm: 2021/**/NEON_D17_SOAP_DP3_297000_4103000_CHM.tif
  - name: "2023"
    date: 2023-07-06
    chm: 2023/**/NEON_D17_SOAP_DP3_297000_4103000_CHM.tif
