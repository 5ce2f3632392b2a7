import { anthropic } from "./anthropic";
import { openai } from "./openai";
import type { Vendor } from "./vendor";

export const VENDORS: Vendor[] = [anthropic, openai];
