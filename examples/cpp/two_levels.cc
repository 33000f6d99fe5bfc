// Sends frames through noise on four amplitudes, with a convolutional code on the lower level.
#include <mlcm/codes.h>
#include <mlcm/multilevel.h>

#include <iostream>
#include <random>

int main() {
  constexpr std::size_t kFrames = 64, kSymbols = 512;
  constexpr float kNoiseVar = 0.3f;
  const auto scheme = std::make_shared<mlcm::MultilevelScheme>(
      mlcm::Constellation({-3, -1, 1, 3}), kSymbols,
      std::vector{
          mlcm::convolutional_code({{0133, 0171}, 0}, kSymbols / 2, mlcm::Ending::kTailBiting),
          mlcm::uncoded(kSymbols)});

  std::mt19937 random;
  std::vector<mlcm::Bit> sent(kFrames * scheme->info_bits()), found(sent.size());
  for (mlcm::Bit& bit : sent) bit = random() % 2;
  std::vector<mlcm::Symbol> symbols(kFrames * kSymbols);
  mlcm::Encoder(scheme).encode(sent.data(), kFrames, symbols.data());

  std::normal_distribution<float> noise(0, std::sqrt(kNoiseVar / 2));
  for (mlcm::Symbol& symbol : symbols) symbol += mlcm::Symbol{noise(random), noise(random)};

  const float weight = 1 / kNoiseVar;
  std::uint32_t failures[kFrames];
  std::uint16_t iterations[kFrames];
  mlcm::Decoder(scheme, {})
      .decode({symbols.data(), {&weight}, {}}, kFrames,
              {found.data(), nullptr, failures, iterations});
  std::cout << sent.size() << " bits, " << (found == sent ? "all right" : "some wrong") << "\n";
  return found != sent;
}
