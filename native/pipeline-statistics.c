// Has the first Vulkan device compile a compute shader, and prints the driver's statistics and assembly.
// `wgverify kernels --isa` builds it, and runs it on RADV's null device. Nothing is dispatched.
//
//   pipeline-statistics FILE.spv ENTRY_POINT BINDING...      where a binding is u3 (uniform) or s4 (storage)
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

#define MAX_BINDINGS 64
#define MAX_STATISTICS 64
#define MAX_REPRESENTATIONS 8
#define MAX_SPIRV_BYTES (1 << 24)

static void demand(int holds, const char *failure) {
  if (holds) return;
  fprintf(stderr, "%s\n", failure);
  exit(1);
}

static VkDevice open_device(void) {
  VkApplicationInfo application = {.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_2};
  VkInstanceCreateInfo instance_info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application};
  VkInstance instance;
  demand(vkCreateInstance(&instance_info, NULL, &instance) == VK_SUCCESS, "the driver does not load");
  uint32_t count = 1;
  VkPhysicalDevice physical;
  demand(vkEnumeratePhysicalDevices(instance, &count, &physical) >= 0 && count > 0, "the driver has no device");

  // The hardware then checks the bounds of buffers, as Dawn has it do where it can.
  VkPhysicalDeviceFeatures features = {.robustBufferAccess = VK_TRUE};
  VkPhysicalDeviceRobustness2FeaturesEXT robustness = {
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_EXT, .robustBufferAccess2 = VK_TRUE};
  VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR properties = {
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR,
      .pNext = &robustness,
      .pipelineExecutableInfo = VK_TRUE};
  const char *extensions[] = {VK_EXT_ROBUSTNESS_2_EXTENSION_NAME, VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME};
  float priority = 1;
  VkDeviceQueueCreateInfo queue = {
      .sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &priority};
  VkDeviceCreateInfo device_info = {.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                    .pNext = &properties,
                                    .queueCreateInfoCount = 1,
                                    .pQueueCreateInfos = &queue,
                                    .enabledExtensionCount = 2,
                                    .ppEnabledExtensionNames = extensions,
                                    .pEnabledFeatures = &features};
  VkDevice device;
  demand(vkCreateDevice(physical, &device_info, NULL, &device) == VK_SUCCESS, "the driver gives no statistics");
  return device;
}

static VkShaderModule read_module(VkDevice device, const char *path) {
  FILE *file = fopen(path, "rb");
  uint32_t *code = malloc(MAX_SPIRV_BYTES);
  demand(file && code, "the SPIR-V cannot be read");
  size_t bytes = fread(code, 1, MAX_SPIRV_BYTES, file);
  demand(feof(file), "the SPIR-V is too long");
  VkShaderModuleCreateInfo info = {.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = bytes, .pCode = code};
  VkShaderModule module;
  demand(vkCreateShaderModule(device, &info, NULL, &module) == VK_SUCCESS, "the driver refuses the SPIR-V");
  return module;
}

static VkPipelineLayout layout_of(VkDevice device, int count, char **names) {
  demand(count <= MAX_BINDINGS, "there are too many bindings");
  VkDescriptorSetLayoutBinding bindings[MAX_BINDINGS];
  for (int at = 0; at < count; at++) {
    bindings[at] = (VkDescriptorSetLayoutBinding){
        .binding = (uint32_t)atoi(names[at] + 1),
        .descriptorType = names[at][0] == 'u' ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
        .descriptorCount = 1,
        .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT};
  }
  VkDescriptorSetLayoutCreateInfo set_info = {
      .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, .bindingCount = (uint32_t)count, .pBindings = bindings};
  VkDescriptorSetLayout set;
  demand(vkCreateDescriptorSetLayout(device, &set_info, NULL, &set) == VK_SUCCESS, "the driver refuses the bindings");
  // Dawn may pass values of its own as push constants.
  VkPushConstantRange constants = {.stageFlags = VK_SHADER_STAGE_COMPUTE_BIT, .size = 128};
  VkPipelineLayoutCreateInfo info = {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                     .setLayoutCount = 1,
                                     .pSetLayouts = &set,
                                     .pushConstantRangeCount = 1,
                                     .pPushConstantRanges = &constants};
  VkPipelineLayout layout;
  demand(vkCreatePipelineLayout(device, &info, NULL, &layout) == VK_SUCCESS, "the driver refuses the layout");
  return layout;
}

#define PROCEDURE(device, name) ((PFN_##name)vkGetDeviceProcAddr(device, #name))

static void print_statistics(VkDevice device, const VkPipelineExecutableInfoKHR *executable) {
  VkPipelineExecutableStatisticKHR statistics[MAX_STATISTICS];
  uint32_t count = MAX_STATISTICS;
  for (uint32_t at = 0; at < count; at++)
    statistics[at] = (VkPipelineExecutableStatisticKHR){.sType = VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_STATISTIC_KHR};
  demand(PROCEDURE(device, vkGetPipelineExecutableStatisticsKHR)(device, executable, &count, statistics) >= 0,
         "the driver gives no statistics");
  for (uint32_t at = 0; at < count; at++) {
    if (statistics[at].format == VK_PIPELINE_EXECUTABLE_STATISTIC_FORMAT_UINT64_KHR)
      printf("statistic %s = %llu\n", statistics[at].name, (unsigned long long)statistics[at].value.u64);
  }
}

static void print_assembly(VkDevice device, const VkPipelineExecutableInfoKHR *executable) {
  PFN_vkGetPipelineExecutableInternalRepresentationsKHR fetch =
      PROCEDURE(device, vkGetPipelineExecutableInternalRepresentationsKHR);
  VkPipelineExecutableInternalRepresentationKHR texts[MAX_REPRESENTATIONS];
  uint32_t count = MAX_REPRESENTATIONS;
  for (uint32_t at = 0; at < count; at++) {
    texts[at] = (VkPipelineExecutableInternalRepresentationKHR){
        .sType = VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INTERNAL_REPRESENTATION_KHR};
  }
  // The first call gives the sizes.
  demand(fetch(device, executable, &count, texts) >= 0, "the driver gives no assembly");
  for (uint32_t at = 0; at < count; at++) texts[at].pData = calloc(texts[at].dataSize + 1, 1);
  demand(fetch(device, executable, &count, texts) >= 0, "the driver gives no assembly");
  for (uint32_t at = 0; at < count; at++) {
    if (texts[at].pData && strcmp(texts[at].name, "Assembly") == 0) puts(texts[at].pData);
  }
}

int main(int argc, char **argv) {
  demand(argc >= 3, "usage: pipeline-statistics FILE.spv ENTRY_POINT BINDING...");
  VkDevice device = open_device();
  VkComputePipelineCreateInfo info = {
      .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
      .flags = VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR | VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR,
      .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                .module = read_module(device, argv[1]),
                .pName = argv[2]},
      .layout = layout_of(device, argc - 3, argv + 3)};
  VkPipelineExecutableInfoKHR executable = {.sType = VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR};
  demand(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &executable.pipeline) == VK_SUCCESS,
         "the driver cannot compile the shader");
  print_statistics(device, &executable);
  print_assembly(device, &executable);
  return 0;
}
