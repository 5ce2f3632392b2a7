// Only this type comes from the rest of the package, so the bundle has none of its code.
import type { VendorKey } from "../../vendors";
import { anthropic } from "./anthropic";
import { openai } from "./openai";
import type { Vendor } from "./vendor";

/** Each vendor of vendors/list.ts needs its token exchange here. */
export const VENDORS: Vendor[] = Object.values({ anthropic, openai } satisfies Record<VendorKey, Vendor>);
