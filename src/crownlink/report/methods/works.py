"""The works that the methods can cite."""

from collections.abc import Mapping

_WORKS = {
    "Bolin and Wallin 2023": "Bolin, D. and Wallin, J. (2023). Local scale invariance and "
    "robustness of proper scoring rules. Statistical Science 38, 140–159.",
    "Dalponte and Coomes 2016": "Dalponte, M. and Coomes, D. A. (2016). Tree-centric mapping of "
    "forest carbon density from airborne laser scanning and hyperspectral data. Methods in Ecology "
    "and Evolution 7, 1236–1245.",
    "Drew, Kaplan and Breckheimer": "Drew, L., Kaplan, A. and Breckheimer, I. A Bayesian record "
    "linkage approach to applications in tree demography using overlapping LiDAR scans.",
    "Hansen 1994": "Hansen, B. E. (1994). Autoregressive conditional density estimation. "
    "International Economic Review 35, 705–730.",
    "Jucker et al. 2017": "Jucker, T. et al. (2017). Allometric equations for integrating remote "
    "sensing imagery into forest monitoring programmes. Global Change Biology 23, 177–190.",
    "Chojnacky et al. 2014": "Chojnacky, D. C., Heath, L. S. and Jenkins, J. C. (2014). Updated "
    "generalized biomass equations for North American tree species. Forestry 87, 129–151.",
    "Chave et al. 2014": "Chave, J. et al. (2014). Improved allometric models to estimate the "
    "aboveground biomass of tropical trees. Global Change Biology 20, 3177–3190.",
    "Khosravipour et al. 2014": "Khosravipour, A., Skidmore, A. K., Isenburg, M., Wang, T. and "
    "Hussin, Y. A. (2014). Generating pit-free canopy height models from airborne lidar. "
    "Photogrammetric Engineering & Remote Sensing 80, 863–872.",
    "Mölder et al. 2021": "Mölder, F. et al. (2021). Sustainable data analysis with Snakemake. "
    "F1000Research 10, 33.",
    "Réjou-Méchain et al. 2017": "Réjou-Méchain, M., Tanguy, A., Piponiot, C., Chave, J. and "
    "Hérault, B. (2017). BIOMASS: an R package for estimating above-ground biomass and its "
    "uncertainty in tropical forests. Methods in Ecology and Evolution 8, 1163–1167.",
    "Vehtari et al. 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. "
    "(2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16, 667–718.",
    "Stan Development Team": "Stan Development Team. Stan modeling language, version {stan}.",
}


def cited_in(text: str, versions: Mapping[str, str]) -> list[str]:
    return sorted(work.format(**versions) for name, work in _WORKS.items() if name in text)
