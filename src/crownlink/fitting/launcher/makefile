# The part of CmdStan's makefile that cmdstanpy uses, over the Stan inside the httpstan wheel.
# ./httpstan links to that package. Paths stay relative, because make cannot hold a space in one.

# cmdstanpy reads the version from this line.
CMDSTAN_VERSION := 2.35.0

STAN_FLAGS := -std=c++17 -O3 -w -pthread -D_REENTRANT -DBOOST_DISABLE_ASSERTS -Ihttpstan/include
STAN_LIBRARIES := -Lhttpstan/lib -Wl,-rpath,"$$PWD/httpstan/lib" -ltbb \
	-lsundials_cvodes -lsundials_idas -lsundials_kinsol -lsundials_nvecserial

.SUFFIXES:

# The rename keeps a killed compiler from leaving an object that looks finished.
main.o: main.cpp arguments.hpp
	$(CXX) $(STAN_FLAGS) $(CXXFLAGS) -c $< -o $@.part
	mv $@.part $@

%.hpp: %.stan
	bin/stanc $(STANCFLAGS) --o=$@ $<

%.o: %.hpp
	$(CXX) $(STAN_FLAGS) $(CXXFLAGS) $(addprefix -include ,$(USER_HEADER)) -x c++ -c $< -o $@

%: %.o main.o
	$(CXX) -pthread $^ $(STAN_LIBRARIES) -o $@
