// IT++'s LDPC decoder. It is apart from peers.cc because its include guards are also gr-fec's.
#include <itpp/comm/ldpc.h>

#include <cstdint>

extern "C" {

void* itpp_ldpc_make(const char* alist, int iterations) {
  const itpp::LDPC_Parity matrix(alist, "alist");
  auto* code = new itpp::LDPC_Code(&matrix);
  code->set_exit_conditions(iterations);
  return code;
}

// Decodes whole words. IT++ has LLRs positive for 0.
void itpp_ldpc_run(void* made, const double* llrs, std::uint8_t* bits, int frames) {
  auto& code = *static_cast<itpp::LDPC_Code*>(made);
  const int length = code.get_nvar();
  itpp::QLLRvec found;
  for (int at = 0; at < frames * length; at += length) {
    code.bp_decode(code.get_llrcalc().to_qllr(itpp::vec(llrs + at, length)), found);
    for (int i = 0; i < length; ++i) bits[at + i] = found[i] < 0;
  }
}
}
