// Follows the kernel source: unpacks cuLaunchKernel's parameters by the kernel's own signature.

static void** parameters;

template <class... Types, size_t... places>
void unpack(void (*kernel)(Types...), std::index_sequence<places...>) {
    kernel(*static_cast<Types*>(parameters[places])...);
}

template <class... Types> void call(void (*kernel)(Types...)) {
    unpack(kernel, std::index_sequence_for<Types...>{});
}

extern "C" void launch_transport(unsigned blocks, unsigned threads, void** given) {
    parameters = given;
    run_grid(blocks, threads, [] { call(aureole::transport); });
}
